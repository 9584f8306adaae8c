"""Finds the variables that the options name, in the channel's file and in others."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from mpidnc.errors import InputError
from mpidnc.readers.channels import delimited, foreign, text
from mpidnc.readers.channels.cell_arrays import WHEN_JOINED, join_cells
from mpidnc.readers.channels.choice import choose_channel, only_one
from mpidnc.readers.channels.formats import read_variables
from mpidnc.readers.channels.paths import FileVariables, listing
from mpidnc.readers.channels.variable import CELL, Variable, decoding
from mpidnc.storage.disk import refresh


class Catalogue:
    """The channel's file, and the others that the options lead to. Its variables can be read until it is closed."""

    def __init__(self, home: Path, warn: Callable[[str], None]) -> None:
        self._home, self._warn = home, warn
        self._files: dict[Path, FileVariables | None] = {}
        self._taken: set[str] = set()
        self._open_files = ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._open_files.close()

    @property
    def paths(self) -> list[Path]:
        return list(self._files)

    def find(self, source: str, option: str) -> Variable:
        """`source` is a variable of the channel's file, a file with one array, or FILE:VARIABLE."""
        path, name = self._locate(source, option)
        contents = self._contents(path)
        if name is None:
            names = [name for name, variable in contents.variables.items() if variable.is_numeric]
            if len(names) != 1:
                survey = contents.survey()
                names = [name for name, variable in survey.found.items() if variable.is_numeric]
                only_one(contents, survey, names, f"{option} {path}:NAME")
            name = names[0]
        variable = numbers_at(contents, name)
        self._taken.add(variable.place)
        return variable

    def find_positions(self, source: str, option: str) -> Variable | Path:
        """A file in none of the formats may still be a site list."""
        path, name = self._locate(source, option)
        return path if name is None and self._recognise(path) is None else self.find(source, option)

    def find_channel(self, name: str | None, axes: str | None) -> Variable:
        """By default the one array that could be a channel, among those that `find` has not given out."""
        contents = self._contents(self._home)
        if name is not None:
            _, variable = contents.follow(name)
            return join_cells(variable, variable.place) or numbers_at(contents, name)
        try:
            return choose_channel(contents, self._taken, axes)
        except InputError:  # no single array is the channel, but the cells of a cell array may be, together
            joined = {
                name: join_cells(item, f"{self._home}: {name}") or item for name, item in contents.variables.items()
            }
            channel = choose_channel(FileVariables(self._home, joined), self._taken, axes)
            if not channel.cell_axes:
                raise
            return channel

    def has(self, name: str) -> bool:
        """Whether this path leads anywhere in the channel's file."""
        try:
            return bool(self._contents(self._home).follow(name))
        except InputError:
            return False

    def _locate(self, source: str, option: str) -> tuple[Path, str | None]:
        home = self._contents(self._home)
        file, _, name = source.rpartition(":")
        if source and home.has_start_of(source) and self.has(source):
            return self._home, source
        for path, variable in ((source, None), (file, name)):
            if path and (Path(path) in self._files or _exists(path)):
                return Path(path), variable
        if source and home.has_start_of(source) and "" not in home.variables:  # `follow` tells where the path ends
            return self._home, source
        raise InputError(
            f"{option} is {source!r}, which is neither a file nor a variable of {self._home}; "
            f"that holds {listing(home.survey().found)}"
        )

    def _recognise(self, path: Path) -> FileVariables | None:
        if path not in self._files:
            with decoding(f"{path}:"):
                variables = read_variables(path, self._open_files, self._warn)
            self._files[path] = None if variables is None else FileVariables(path, variables)
        return self._files[path]

    def _contents(self, path: Path) -> FileVariables:
        """Plain text counts as a matrix only here, so that `find_positions` leaves it to the reader of site lists."""
        if (contents := self._recognise(path)) is None:
            with decoding(f"{path}:"):
                if not delimited.is_matrix(text.read_start(path)):
                    raise InputError(f"{path}: {foreign.describe(path)}")
                contents = FileVariables(path, delimited.read_variables(path, self._warn))
            self._files[path] = contents
        return contents


def _exists(path: str) -> bool:
    if not os.path.lexists(path):  # this host may only remember that it did not
        refresh(Path(path))
    return os.path.lexists(path)


def numbers_at(contents: FileVariables, path: str) -> Variable:
    """Follow a path, and require an array of numbers at its end."""
    name, variable = contents.follow(path)
    if variable.members and variable.size:
        inside = listing(contents.survey({name: variable}).found)
        joining = f"; {WHEN_JOINED}" if variable.kind == CELL else ""
        raise InputError(f"{variable.place} is {variable.kind}; name one array in it: {inside}{joining}")
    if not variable.is_numeric:
        raise InputError(f"{variable.place} is {variable.kind}; save the numbers as a plain array")
    if not variable.size:
        raise InputError(f"{variable.place} is empty ({variable.describe()})")
    return variable
