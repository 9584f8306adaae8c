"""A link pattern, and a channel's values on it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from mpidnc.api.arguments import complex_numbers, numbers
from mpidnc.arrays import Complex, Index
from mpidnc.checks import require_finite
from mpidnc.errors import InputError

Channel = ArrayLike | sparse.sparray | sparse.spmatrix
MOST_INDICES = np.iinfo(np.int32).max - 2


@dataclass(frozen=True)
class LinkPattern:
    """A pattern by rows, with ascending columns."""

    shape: tuple[int, int]
    start: Index
    user: Index

    @classmethod
    def of(cls, H: Channel) -> "LinkPattern":
        """Of a matrix, or the links that any matrix of a dense batch has."""
        H = as_channel(H)
        matrix = _by_rows(_any_link(H) if H.ndim > 2 else H)
        if max(sum(matrix.shape), matrix.nnz) > MOST_INDICES:
            raise InputError(f"H is {matrix.shape} with {matrix.nnz} links; N + K and L must be below 2^31")
        links = cls(matrix.shape, matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32))
        links._checked(matrix.data)
        return links

    @cached_property
    def rrh(self) -> Index:
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.start))

    def values(self, H: Channel) -> Complex:
        """The entries of H on these links."""
        matrix: Any = H
        if not self._matches(matrix):
            matrix = _by_rows(as_channel(H))
        if matrix.shape != self.shape:
            raise InputError(f"H has shape {matrix.shape}, but the plan was made for {self.shape}")
        if matrix is H or self._matches(matrix):
            return self._checked(matrix.data)
        given = LinkPattern(self.shape, matrix.indptr, matrix.indices)
        known, keys = self._keys(), given._keys()[matrix.data != 0]
        link = np.searchsorted(known, keys)
        strangers = keys[np.append(known, -1)[link] != keys]
        if len(strangers):
            rrh, user = divmod(strangers[0], self.shape[1])
            raise InputError(f"H[{rrh}, {user}] is a link outside the analysed pattern; call analyze again")
        values = np.zeros(len(known), complex)
        values[link] = matrix.data[matrix.data != 0]
        return self._checked(values)

    def matrix(self, values: NDArray[Any]) -> Any:
        return sparse.csr_array((values, self.user, self.start), shape=self.shape)

    def values_of_batch(self, H: NDArray[Any]) -> NDArray[Any]:
        """(..., L), of the dense batch that these links are `of`."""
        flat = H.reshape(*H.shape[:-2], math.prod(self.shape))
        return flat if len(self.user) == flat.shape[-1] else flat.take(self._keys(), axis=-1)

    def describe(self, index: tuple[int, ...]) -> str:
        return f"RRH {self.rrh[index[-1]]}, user {self.user[index[-1]]}"

    def _matches(self, matrix: Any) -> bool:
        return (
            isinstance(matrix, sparse.csr_array | sparse.csr_matrix)
            and matrix.data.shape == self.user.shape
            and np.array_equal(matrix.indptr, self.start)
            and np.array_equal(matrix.indices, self.user)
        )

    def _keys(self) -> NDArray[np.int64]:
        return self.rrh * np.int64(self.shape[1]) + self.user

    def _checked(self, data: NDArray[Any]) -> Complex:
        values = np.ascontiguousarray(complex_numbers(data, "H"))
        if not np.isfinite(np.vdot(values, values)):
            for link in np.flatnonzero(~np.isfinite(values))[:1]:
                cause = "NaN" if np.isnan(values[link]) else "infinite"
                raise InputError(f"H[{self.rrh[link]}, {self.user[link]}] is {cause}; repair it or set it to 0")
        return values


def as_channel(H: Any) -> Any:
    """A SciPy matrix, or a NumPy array."""
    if not sparse.issparse(H):
        return numbers(H, "H", "biufc")
    if len(shape := np.shape(cast(Any, H))) > 2:
        raise InputError(f"H is sparse with shape {shape}; analyze one matrix, and give the batch to Plan.receive")
    return H


def _any_link(batch: NDArray[Any]) -> NDArray[Any]:
    require_finite(batch, "H")
    leading = tuple(range(batch.ndim - 2))
    is_full = batch.size and batch[(0,) * len(leading)].all()  # which saves a pass
    return np.ones(batch.shape[-2:], bool) if is_full else np.asarray((batch != 0).any(axis=leading))


def _by_rows(H: Any) -> Any:
    """H as a canonical CSR array. H is left as it is, although SciPy sorts and prunes in place."""
    if H.ndim != 2:
        raise InputError(f"H has shape {H.shape}; it must be a matrix of N antennas by K users")
    if isinstance(H, np.ndarray):
        return sparse.csr_array(H.astype(complex, copy=False))
    try:
        H = H.copy()
        if hasattr(H, "check_format"):
            H.check_format(full_check=True)
        matrix = sparse.csr_array(H)
    except ValueError as error:
        raise InputError(f"H is not a valid sparse matrix: {error}") from error
    matrix.sum_duplicates()
    return matrix
