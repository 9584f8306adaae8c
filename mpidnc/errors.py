"""The failures that a user can act on. Anything else is a bug."""


class InputError(ValueError):
    """Bad input. The message names the place and the cause."""


class AccuracyError(ArithmeticError):
    """A system that double precision cannot solve accurately."""
