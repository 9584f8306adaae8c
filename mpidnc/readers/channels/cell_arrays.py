"""Joins a cell array with one cell for each link, such as h{l,k}, into one array."""

import math

import numpy as np

from mpidnc.arrays import Complex
from mpidnc.readers.channels.variable import CELL, DENSE, EMPTY, Entries, Variable, decoding

WHEN_JOINED = "cells are joined only if they form a matrix, and all hold dense arrays of one size or nothing"


def join_cells(variable: Variable, place: str) -> Variable | None:
    """Return an array with the axes of the cell array and then those of a cell, or None if the cells do not fit.

    A cell's axes of length 1 are left out, so that rows and columns mix. An empty cell is a link of zeros.
    """
    if variable.kind != CELL or variable.members is None or len(variable.long_axes) < 2:
        return None
    with decoding(place):
        cells = [member() for member in variable.members().values()]
    filled = {number: cell for number, cell in enumerate(cells) if cell.kind != EMPTY and cell.size}
    sizes = {cell.long_axes for cell in filled.values()}
    if len(sizes) != 1 or any(cell.kind != DENSE for cell in filled.values()):
        return None
    shape = variable.shape + sizes.pop()

    def read() -> Complex:
        joined = np.zeros(shape, complex)
        for number, cell in filled.items():
            assert cell.read is not None
            contents = cell.read()
            assert not isinstance(contents, Entries)
            values = contents[(slice(None),) * len(cell.shape)]
            joined[np.unravel_index(number, variable.shape, order="F")] = np.squeeze(values)
        return joined

    memory = 16 * math.prod(shape)
    is_complex = any(cell.is_complex for cell in filled.values())
    return Variable(shape, DENSE, memory, read, is_complex, cell_axes=len(variable.shape), place=place)
