"""Reads snapshot files, a slice of one snapshot or a few whole ones at a time. docs/formats.md describes the format."""

from dataclasses import dataclass

import numpy as np

from mpidnc.arrays import Complex, Index, Part, Real
from mpidnc.checks import require_finite, require_non_negative, require_positive
from mpidnc.errors import InputError
from mpidnc.storage.container import SNAPSHOTS, Container, Hdf5Group
from mpidnc.storage.datasets import Dataset, Numbers
from mpidnc.storage.output import PathLike

MODULATIONS = ("gaussian", "qpsk", "16qam", "64qam", "256qam")
LARGEST_COUNT = np.iinfo(np.int32).max

REQUIRED: dict[str, Numbers] = {
    "user_power": "real",
    "link_rrh": "whole",
    "link_user": "whole",
    "h": "complex",
    "y": "complex",
}
OPTIONAL: dict[str, Numbers] = {"user_xy": "real", "residual_power": "real", "x": "complex"}


@dataclass(frozen=True, slots=True)
class EpochShape:
    name: str
    antennas: int  # N
    users: int  # K
    links: int  # L
    snapshots: int  # S
    vectors: int  # T
    modulation: str | None = None


WHOLE = Part()


class SnapshotFile(Container):
    """Opening checks the structure of the whole file. Values are checked as they are read.

    What all epochs share is read at once, unless the file is to be read `in_slices`.
    """

    def __init__(self, path: PathLike, *, in_slices: bool = False) -> None:
        self._in_slices = in_slices
        super().__init__(path, SNAPSHOTS)

    def _inspect(self) -> None:
        root = self._root()
        noise = Dataset(root, "noise_power", "real")
        noise.require_vector("N")
        positions = Dataset(root, "rrh_xy", "real") if "rrh_xy" in root else None
        antennas = noise.size
        if antennas == 1:  # perhaps one value for all
            y = Dataset(self._epoch_group(self.names[0]), "y", "complex")
            y.require_shape(S=None, N=None, T=None)
            antennas = y.shape[1]
        if not 0 < antennas <= LARGEST_COUNT:
            raise InputError(f"{noise.place} stands for {antennas} antennas; give 1 to {LARGEST_COUNT}")
        if positions:
            positions.require_shape(N=antennas, xy=2)
        self.shapes = [_measure(name, self._epoch_group(name), antennas) for name in self.names]
        self._shared = {"noise_power": noise} | ({"rrh_xy": positions} if positions else {})
        if not self._in_slices:
            self.noise_power = _read_power(noise, antennas, WHOLE, zero_allowed=False)
            self.rrh_xy = _read_positions(positions, WHOLE)

    def epoch(self, index: int, part: Part = WHOLE) -> "StoredEpoch":
        """Only a whole epoch is checked for repeated links."""
        try:
            return StoredEpoch(self._epoch_group(self.names[index]), self._shared, self.shapes[index], part)
        except InputError:
            if part != WHOLE:
                self.epoch(index)  # names the fault by its place in the whole
            raise


class StoredEpoch:
    """A stretch of time with fixed links, or a slice of all its `links`, `antennas` and `users`.

    It can read snapshots for as long as its file is open.
    """

    def __init__(self, group: Hdf5Group, shared: dict[str, Dataset], shape: EpochShape, part: Part) -> None:
        self._datasets = datasets = _datasets(group)
        self.shape, self.part = shape, part
        self.links, self.antennas, self.users = map(part.of, (shape.links, shape.antennas, shape.users))
        self.noise_power = _read_power(shared["noise_power"], shape.antennas, part, zero_allowed=False)
        self.rrh_xy = _read_positions(shared.get("rrh_xy"), part)
        self.user_power = _read_power(datasets["user_power"], shape.users, part)
        self.user_xy = _read_positions(datasets.get("user_xy"), part)
        self.residual_power = _read_power(datasets.get("residual_power"), shape.antennas, part)
        self.link_rrh = _read_indices(datasets["link_rrh"], shape.antennas, "antennas", part)
        self.link_user = _read_indices(datasets["link_user"], shape.users, "users", part)
        if part == WHOLE:
            _require_distinct(self.link_rrh, self.link_user, shape.users, group.prefix)
        self.d0 = _read_d0(group)
        self.modulation = shape.modulation

    def read_h(self, snapshots: int | range) -> Complex:
        """The entries of Ĥ on the `links`. A range of snapshots adds a first axis."""
        dataset = self._datasets["h"]
        h = dataset.read_complex(snapshots, self.links)
        require_finite(h, dataset.place, (_first(snapshots), self.links.start), describe=self._describe_link)
        return h

    def read_y(self, snapshots: int | range) -> Complex:
        """What the `antennas` received: a row of T values each."""
        return self._read_vectors("y", snapshots, self.antennas)

    def read_x(self, snapshots: int | range) -> Complex | None:
        """The symbols that the `users` sent, if the file has them."""
        return self._read_vectors("x", snapshots, self.users) if "x" in self._datasets else None

    def _read_vectors(self, name: str, snapshots: int | range, rows: slice) -> Complex:
        dataset = self._datasets[name]
        vectors = dataset.read_complex(snapshots, rows)
        require_finite(vectors, dataset.place, (_first(snapshots), rows.start, 0))
        return vectors

    def _describe_link(self, index: tuple[int, ...]) -> str:
        link = index[1] - self.links.start
        return f"RRH {self.link_rrh[link]}, user {self.link_user[link]}"


def _first(snapshots: int | range) -> int:
    return snapshots.start if isinstance(snapshots, range) else snapshots


def _datasets(group: Hdf5Group) -> dict[str, Dataset]:
    present = REQUIRED | {name: numbers for name, numbers in OPTIONAL.items() if name in group}
    return {name: Dataset(group, name, numbers) for name, numbers in present.items()}


def _measure(name: str, group: Hdf5Group, antennas: int) -> EpochShape:
    """The sizes of an epoch, on which all its datasets must agree."""
    datasets = _datasets(group)
    users, links = _count_users(datasets), datasets["link_rrh"].size
    for count, source in ((users, "user_power"), (links, "link_rrh")):
        if count > LARGEST_COUNT:
            raise InputError(f"{datasets[source].place} has {count} values; the limit is {LARGEST_COUNT}")
    datasets["link_rrh"].require_vector("L")
    datasets["link_user"].require_vector("L", links)
    datasets["h"].require_shape(S=None, L=links)
    snapshots = datasets["h"].shape[0]
    datasets["y"].require_shape(S=snapshots, N=antennas, T=None)
    vectors = datasets["y"].shape[2]
    if "user_xy" in datasets:
        datasets["user_xy"].require_shape(K=users, xy=2)
    if "x" in datasets:
        datasets["x"].require_shape(S=snapshots, K=users, T=vectors)
    if "residual_power" in datasets and datasets["residual_power"].size != 1:
        datasets["residual_power"].require_vector("N", antennas)
    return EpochShape(name, antennas, users, links, snapshots, vectors, _read_modulation(group))


def _count_users(datasets: dict[str, Dataset]) -> int:
    power = datasets["user_power"]
    power.require_vector("K")
    if power.size != 1:
        return power.size
    # Perhaps one value for all. The links cannot tell how many they are, since a user may have none.
    if "user_xy" in datasets:
        datasets["user_xy"].require_shape(K=None, xy=2)
        return datasets["user_xy"].shape[0]
    if "x" in datasets:
        datasets["x"].require_shape(S=None, K=None, T=None)
        return datasets["x"].shape[1]
    if not power.shape:
        raise InputError(
            f"{power.place} is a scalar, and there is no user_xy or x to tell the number of users; "
            "give one value per user"
        )
    return 1


def _read_power(dataset: Dataset | None, total: int, part: Part, *, zero_allowed: bool = True) -> Real:
    count = len(range(total)[part.of(total)])
    if dataset is None:
        return np.zeros(count)
    power = dataset.read_real(part.of(total) if dataset.size > 1 and part != WHOLE else None)
    (require_non_negative if zero_allowed else require_positive)(power, dataset.place)
    return np.broadcast_to(power.ravel(), count).copy()


def _read_positions(dataset: Dataset | None, part: Part) -> Real | None:
    if dataset is None:
        return None
    positions = dataset.read_real(None if part == WHOLE or not dataset.size else part.of(dataset.shape[0]), axis=0)
    require_finite(positions, dataset.place, advice="repair it, or leave out the dataset")
    return positions


def _read_indices(dataset: Dataset, count: int, what: str, part: Part) -> Index:
    indices = dataset.read_items(part.of(dataset.size)).ravel()
    if indices.dtype.kind == "f":
        require_finite(indices, dataset.place, advice="an index must be a whole number")
        if (fractions := np.flatnonzero(indices != np.floor(indices))).size:
            link = fractions[0]
            raise InputError(f"{dataset.place}[{link}] is {indices[link]}; an index must be a whole number")
    lowest, highest = (int(indices.min()), int(indices.max())) if indices.size else (0, -1)
    if lowest < 0 or highest >= count:
        link = indices.argmin() if lowest < 0 else indices.argmax()
        from_one = lowest >= 1 and highest == count
        raise InputError(
            f"{dataset.place}[{link}] is {int(indices[link])}, out of range for {count} {what}; "
            + ("these indices seem to count from 1: subtract 1" if from_one else "indices count from 0")
        )
    return indices.astype(np.int32, copy=False)


def _require_distinct(link_rrh: Index, link_user: Index, users: int, prefix: str) -> None:
    pairs = link_rrh * np.int64(users)
    pairs += link_user
    pairs.sort()
    if (repeats := np.flatnonzero(pairs[1:] == pairs[:-1])).size:
        rrh, user = divmod(int(pairs[repeats[0]]), users)
        first, second = np.flatnonzero((link_rrh == rrh) & (link_user == user))[:2]
        raise InputError(
            f"{prefix}link_rrh and link_user repeat a link: entries {first} and {second} are both "
            f"(RRH {rrh}, user {user}); keep one, with the sum of their h if they are two paths"
        )


def _read_d0(group: Hdf5Group) -> float | None:
    d0 = group.attribute("d0")
    if d0 is None:
        return None
    if not (isinstance(d0, int | float) and d0 >= 0):
        raise InputError(f"{group.about('d0')} is {d0!r}; it must be a distance in metres, 0 or more")
    return float(d0)


def _read_modulation(group: Hdf5Group) -> str | None:
    modulation = group.attribute("modulation")
    if modulation is None:
        return None
    name = str(modulation).lower().replace("-", "")
    if name not in MODULATIONS:
        raise InputError(f"{group.about('modulation')} is {modulation!r}; give one of {', '.join(MODULATIONS)}")
    return name
