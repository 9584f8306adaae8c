"""Complex numbers whose real and imaginary parts are two variables, or columns of a table."""

from dataclasses import replace

import numpy as np

from mpidnc.errors import InputError
from mpidnc.readers.channels.variable import Entries, Sliceable, Sliced, Variable, from_parts


def join_parts(real: Variable, imaginary: Variable) -> Variable:
    if real.place == imaginary.place:
        raise InputError(f"{real.place} is both the channel and --imag; name the real parts with --variable")
    if (real.shape, real.kind) != (imaginary.shape, imaginary.kind):
        raise InputError(
            f"{imaginary.place} is {imaginary.describe()}, but --imag must be {real.describe()}, like {real.place}"
        )
    for variable in (real, imaginary):
        if variable.is_complex:
            raise InputError(f"{variable.place} is complex already; leave out --imag")

    def read() -> Entries | Sliceable:
        a, b = real.load(), imaginary.load()
        if isinstance(a, Entries) and isinstance(b, Entries):  # entries at the same place add up
            values = from_parts(
                np.append(a.values, np.zeros(len(b.values))), np.append(np.zeros(len(a.values)), b.values)
            )
            return Entries(tuple(map(np.append, a.index, b.index)), values)
        assert not isinstance(a, Entries) and not isinstance(b, Entries)
        return Sliced(lambda part: from_parts(a[part], b[part]))

    return replace(real, memory=real.memory + imaginary.memory, read=read, is_complex=True)


def split_columns(variable: Variable, axes: str) -> Variable:
    """Give a real table the third axis that `axes` asks for: its parts alternate for nkc, and are its halves for nck.

    Any other variable is returned as it is.
    """
    if not variable.is_table or variable.is_complex or len(axes) != 3 or "c" not in axes[1:]:
        return variable
    rows, columns = variable.shape
    if columns % 2:
        raise InputError(
            f"{variable.place} is {variable.describe()}, but the letter c in --axes needs an even number of columns, "
            "for the real and imaginary parts"
        )
    shape = (rows, columns // 2, 2) if axes.endswith("c") else (rows, 2, columns // 2)
    table = np.asarray(variable.load())
    return replace(variable, shape=shape, read=lambda: table.reshape(shape))
