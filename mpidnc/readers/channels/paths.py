"""Paths into cells, structs and groups, as their owners write them: G{2}, runs(1,3).H, /data/csi."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

import numpy as np

from mpidnc.errors import InputError
from mpidnc.readers.channels.variable import (
    CELL,
    DEEPEST,
    GROUP,
    OBJECT,
    PICKLED,
    STRUCT,
    STRUCT_ARRAY,
    TOO_DEEP,
    Members,
    Variable,
    Variables,
    decoding,
    step_to,
)

MOST_LISTED = 20
MOST_SURVEYED = 2000  # members within one variable; a path leads to any of them
SUBSCRIPT = re.compile(r"[{(]( *\d{1,18} *(?:, *\d{1,18} *)*)[})]")
FIELD = re.compile(r"[^./{(]*")


@dataclass
class Survey:
    """What lies at the ends of all paths, by path."""

    found: Variables = field(default_factory=dict)
    unseen: list[str] = field(default_factory=list)  # the paths of those that may hide more


@dataclass(frozen=True)
class FileVariables:
    """The variables of one file."""

    file: Path
    variables: Variables

    def has_start_of(self, path: str) -> bool:
        return _first_name(path, self.variables)[0] in self.variables

    def follow(self, path: str) -> tuple[str, Variable]:
        """The variable, and the path in the form that `survey` gives."""
        step, rest = _first_name(path, self.variables)
        if step not in self.variables:
            raise InputError(f"{self.file}: has no variable {path!r}; it holds {listing(self.survey().found)}")
        name, variable = step, self._placed(step, self.variables[step])
        for _ in range(DEEPEST + 1):
            if not rest.strip("/"):
                return name, variable
            members = self._members(variable)
            step, rest = _first_step(rest, variable, members)
            if step in members:
                name, variable = self._enter(name, variable, step, members[step])
            elif not (variable.kind == STRUCT and step == "(1)"):  # a struct is its own first element
                found = (
                    f"holds {listing(self.survey({name: variable}).found)}" if members else f"is {variable.describe()}"
                )
                raise InputError(f"{self.file}: has no variable {path!r}; {name} {found}")
        raise InputError(f"{variable.place} is {TOO_DEEP}; save the channel by itself")

    def survey(self, variables: Variables | None = None) -> Survey:
        """A variable that cannot be opened is no obstacle to reading its neighbours."""
        survey = Survey()
        for name, variable in (variables or self.variables).items():
            walk = self._walk(name, self._placed(name, variable), 0)
            try:
                survey.found.update((path, end) for path, end in islice(walk, MOST_SURVEYED) if end)
                fault = "" if next(walk, None) is None else "with more members than were looked at"
            except InputError as error:
                fault = f"that cannot be opened: {str(error).removeprefix(f'{self.file}: ')}"
            if fault:
                survey.found[name] = Variable((), f"{variable.kind} {fault}")
                survey.unseen.append(name)
        survey.unseen += [path for path, end in survey.found.items() if end.kind in (OBJECT, PICKLED)]
        return survey

    def _walk(self, name: str, variable: Variable, depth: int) -> Iterator[tuple[str, Variable | None]]:
        """Containers give None, so that they too count towards the limit."""
        if depth > DEEPEST:  # HDF5's links may go round in a circle
            raise InputError(f"it is {TOO_DEEP}")
        members = self._members(variable)
        yield name, None if members else variable
        for step, member in members.items():
            yield from self._walk(*self._enter(name, variable, step, member), depth + 1)

    def _members(self, variable: Variable) -> Members:
        with decoding(variable.place):
            return variable.members() if variable.members else {}

    def _enter(self, name: str, parent: Variable, step: str, member: Callable[[], Variable]) -> tuple[str, Variable]:
        if parent.kind == GROUP:
            name = f"/{name.lstrip('/')}/{step}"
        else:
            name += f".{step}" if parent.kind == STRUCT else step
        with decoding(f"{self.file}: {name}"):
            return name, self._placed(name, member())

    def _placed(self, name: str, variable: Variable) -> Variable:
        return replace(variable, place=variable.place or f"{self.file}: {name}")


def listing(variables: Variables) -> str:
    items = [
        f"{name or 'one nameless array'} ({item.describe()})" for name, item in islice(variables.items(), MOST_LISTED)
    ]
    more = f" and {len(variables) - MOST_LISTED:,} more" if len(variables) > MOST_LISTED else ""
    return ", ".join(items) + more or "nothing"


def _first_name(path: str, names: Container[str]) -> tuple[str, str]:
    """The longest that exists, as names in HDF5 and .npz may hold dots and brackets."""
    bare = path[1:] if path.startswith(("/", ".")) and path not in names else path
    name = next((name for name in (bare, bare.partition("/")[0]) if name in names), FIELD.findall(bare)[0])
    return name, bare[len(name) :]


def _first_step(path: str, variable: Variable, members: Members) -> tuple[str, str]:
    subscript = SUBSCRIPT.match(path)
    if not subscript or variable.kind not in (CELL, STRUCT, STRUCT_ARRAY):
        return _first_name(path, members)
    index = [int(number) - 1 for number in subscript[1].split(",")]
    shape = variable.shape + (1,) * (len(index) - len(variable.shape))
    try:
        number = index[0] if len(index) == 1 else int(np.ravel_multi_index(index, shape, order="F"))
    except ValueError:
        return "", path
    return step_to(variable.kind, number + 1), path[subscript.end() :]
