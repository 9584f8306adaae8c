"""Reads result files. docs/formats.md describes the format."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mpidnc.storage.container import RESULTS, Container, Hdf5Group
from mpidnc.storage.datasets import Dataset, Numbers
from mpidnc.storage.layout import FIELDS
from mpidnc.storage.output import PathLike


class ResultFile(Container):
    """Opening checks the structure of the whole file."""

    def __init__(self, path: PathLike) -> None:
        super().__init__(path, RESULTS)

    def _inspect(self) -> None:
        self.shapes = [self.epoch(index).shape for index in range(len(self.names))]

    def epoch(self, index: int) -> "StoredResultEpoch":
        return StoredResultEpoch(self._epoch_group(self.names[index]))


class StoredResultEpoch:
    """One epoch of a result, whose `shape` is that of x_hat: S x K x T."""

    def __init__(self, group: Hdf5Group) -> None:
        x_hat, residual = Dataset(group, "x_hat", "complex"), Dataset(group, "residual", "real")
        x_hat.require_shape(S=None, K=None, T=None)
        self.shape = x_hat.shape
        residual.require_shape(S=self.shape[0])
        self._datasets = {"x_hat": x_hat, "residual": residual}
        snapshots, users, vectors = self.shape
        optional: list[tuple[str, Numbers, dict[str, int | None]]] = [
            ("omega", "complex", {"N": None, "T": vectors}),
            ("mse", "real", {"K": users}),
            ("llr", "real", {"K": users, "T": vectors, "bits": None}),
        ]
        for name, numbers, axes in optional:
            if name in group:
                self._datasets[name] = Dataset(group, name, numbers)
                self._datasets[name].require_shape(S=snapshots, **axes)
        self.fields = tuple(self._datasets)

    @property
    def bytes(self) -> int:
        """Of all fields, once they are read."""
        return sum(dataset.size * FIELDS[name].dtype.itemsize for name, dataset in self._datasets.items())

    def read(self, name: str, snapshots: int | range) -> NDArray[Any]:
        """Of one of the `fields`. NaN is no error here: it marks an unsolved snapshot."""
        dataset = self._datasets[name]
        if FIELDS[name].dtype.kind == "c":
            return dataset.read_complex(snapshots)
        return dataset.read(snapshots).astype(np.float64, copy=False)
