"""Reads positions from the arrays of MATLAB's and NumPy's files, through the readers of channels."""

import io
from contextlib import ExitStack, suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

import numpy as np

from mpidnc.arrays import Real
from mpidnc.errors import InputError
from mpidnc.readers.channels.catalogue import numbers_at
from mpidnc.readers.channels.choice import only_one
from mpidnc.readers.channels.formats import read_variables
from mpidnc.readers.channels.matlab_scipy import is_level_4
from mpidnc.readers.channels.paths import FileVariables
from mpidnc.readers.channels.series import read_real, read_whole
from mpidnc.readers.channels.variable import DENSE, Variable, decoding
from mpidnc.readers.signatures import ARRAY_FILES, ZIP, look_up
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.coordinates import MOST_METRES
from mpidnc.readers.sites.geojson import HOW_TO_SAY
from mpidnc.readers.sites.positions import WGS84, Positions, could_be_degrees
from mpidnc.readers.sites.systems import require_degrees

COORDINATES = (2, 3)  # the third is a height, which plays no part


def holds_arrays(data: bytes) -> bool:
    """Tell whether these are the bytes of a MAT-file, an .npy or an .npz."""
    if data.startswith(ZIP):
        with suppress(BadZipFile, NotImplementedError, ValueError), ZipFile(io.BytesIO(data)) as archive:
            return {Path(name).suffix for name in archive.namelist()} == {".npy"}
    return look_up(data, ARRAY_FILES) is not None or is_level_4(data)


def possible_positions(variable: Variable) -> list[Real]:
    """Return each way to read an array as n x 2 positions: as x + iy, or by its rows and then by its columns."""
    if variable.is_complex and len(variable.long_axes) <= 1:
        points = read_whole(variable).ravel()
        return [np.column_stack([points.real, points.imag])]
    if not _is_table(variable):
        return []
    table = np.atleast_2d(read_real(variable).squeeze())
    return [rows[:, :2] for rows in (table, table.T) if rows.shape[1] in COORDINATES]


def read_array(path: Path, name: str | None, names: ColumnNames | None) -> Positions:
    """Read the variable `name`, or else the only one that could hold positions. `names` number the coordinates."""
    warnings: list[str] = []
    with ExitStack() as files:
        with decoding(f"{path}:"):
            contents = FileVariables(path, read_variables(path, files, warnings.append) or {})
        variable = numbers_at(contents, _choose(contents, warnings) if name is None else name)
        readings = possible_positions(variable)
    found = f"{variable.place} is {variable.describe()}"
    if not readings:
        raise InputError(f"{found}, but positions must be n x 2, n x 3, the transpose of these, or a vector of x + iy")
    if len(readings) > 1 and not names:
        raise InputError(
            f"{found}, so its rows or its columns could be the positions; save them as a vector of x + iy, or with "
            f"one in each row and {HOW_TO_SAY}"
        )
    xy = readings[0]
    if (size := np.abs(xy).max()) > MOST_METRES:
        raise InputError(f"{variable.place} has a coordinate of size {size:g}, beyond the limit of {MOST_METRES:g} m")
    if names:
        if {names.east, names.north} != {"0", "1"}:
            raise InputError(f"{found}, and its only columns are the coordinates 0 and 1; {HOW_TO_SAY}")
        xy = xy[:, [int(names.east), int(names.north)]]
    elif not variable.is_complex and could_be_degrees(xy):
        raise InputError(f"{found}, and its values could be degrees or metres; {HOW_TO_SAY}")
    system = WGS84 if names and names.in_degrees else None
    try:
        require_degrees(xy, system, _place, HOW_TO_SAY)
    except ValueError as cause:
        raise InputError(f"{variable.place}: {cause}") from None
    return Positions(xy, system, _place, warnings)


def _choose(contents: FileVariables, warnings: list[str]) -> str:
    """Return the name of the only array that could hold positions. Beside others, a real pair counts as a setting."""
    survey = contents.survey()
    arrays = {name: item for name, item in survey.found.items() if item.kind == DENSE and item.size > 1}
    if len(arrays) == 1:
        return next(iter(arrays))
    complex_vectors = [name for name, item in arrays.items() if item.is_complex and len(item.long_axes) == 1]
    tables = [name for name, item in arrays.items() if not item.is_complex and _is_table(item) and item.size > 3]
    name = only_one(contents, survey, complex_vectors + tables, f"{contents.file}:NAME")
    warnings.append(f"{contents.file}: read {name} as the positions; to name the variable, give {contents.file}:NAME")
    return name


def _is_table(variable: Variable) -> bool:
    return len(variable.long_axes) <= 2 and any(length in COORDINATES for length in variable.long_axes)


def _place(row: int) -> str:
    return f"position {row + 1}"
