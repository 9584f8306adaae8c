"""Finds the links of a channel matrix, and reads a channel's values on known links."""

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
MOST_INDICES = np.iinfo(np.int32).max - 2  # antennas plus users, and links, are counted in 32 bits


@dataclass(frozen=True)
class LinkPattern:
    """A pattern lists which antennas and users are linked, in the order of a canonical CSR matrix.

    The links of antenna n are `start[n]` up to `start[n + 1]`, and their users ascend.
    """

    shape: tuple[int, int]  # antennas, users
    start: Index
    user: Index  # of each link

    @classmethod
    def of(cls, H: Channel) -> "LinkPattern":
        """Return the links of a matrix, or those that any matrix of a dense batch has."""
        H = as_channel(H)
        matrix = _by_rows(_any_link(H) if H.ndim > 2 else H)
        if max(sum(matrix.shape), matrix.nnz) > MOST_INDICES:
            raise InputError(f"H is {matrix.shape} with {matrix.nnz} links; N + K and L must be below 2^31")
        links = cls(
            shape=matrix.shape,
            start=matrix.indptr.astype(np.int32),
            user=matrix.indices.astype(np.int32),
        )
        links._checked(matrix.data)
        return links

    @cached_property
    def rrh(self) -> Index:
        """Return the antenna of each link."""
        return np.repeat(np.arange(self.shape[0], dtype=np.int32), np.diff(self.start))

    def values(self, H: Channel) -> Complex:
        """Return the entries of H on these links. H may lack some links, but may have no others."""
        matrix: Any = H
        has_these_links = self._matches(matrix)
        if not has_these_links:
            matrix = _by_rows(as_channel(H))
        if matrix.shape != self.shape:
            raise InputError(f"H has shape {matrix.shape}, but the plan was made for {self.shape}")
        if has_these_links or self._matches(matrix):
            return self._checked(matrix.data)
        return self._checked(self._spread(matrix))

    def matrix(self, values: NDArray[Any]) -> Any:
        """Return the CSR matrix that has these values on the links."""
        return sparse.csr_array((values, self.user, self.start), shape=self.shape)

    def values_of_batch(self, H: NDArray[Any]) -> NDArray[Any]:
        """Return the entries on the L links of a dense batch (..., N, K), with shape (..., L).

        Entries outside the links are not checked, so the pattern must come from this batch.
        """
        flat = H.reshape(*H.shape[:-2], math.prod(self.shape))
        if len(self.user) == flat.shape[-1]:
            return flat
        return flat.take(self._keys(), axis=-1)

    def describe(self, index: tuple[int, ...]) -> str:
        """Name, for a message, the link that an index into an array (..., L) points to."""
        link = index[-1]
        return f"RRH {self.rrh[link]}, user {self.user[link]}"

    def _spread(self, matrix: Any) -> Complex:
        """Return a value for each link from a CSR matrix with another pattern, or refuse it."""
        given = LinkPattern(shape=self.shape, start=matrix.indptr, user=matrix.indices)
        is_nonzero = matrix.data != 0
        given_keys = given._keys()[is_nonzero]
        known_keys = self._keys()
        link = np.searchsorted(known_keys, given_keys)
        found_keys = np.append(known_keys, -1)[link]  # a key beyond the last link finds the -1
        unknown_keys = given_keys[found_keys != given_keys]
        if len(unknown_keys):
            rrh, user = divmod(unknown_keys[0], self.shape[1])
            raise InputError(f"H[{rrh}, {user}] is a link outside the analysed pattern; call analyze again")
        values = np.zeros(len(known_keys), complex)
        values[link] = matrix.data[is_nonzero]
        return values

    def _matches(self, matrix: Any) -> bool:
        """Tell whether this is a CSR matrix that stores exactly these links, in their order."""
        return (
            isinstance(matrix, sparse.csr_array | sparse.csr_matrix)
            and matrix.data.shape == self.user.shape
            and np.array_equal(matrix.indptr, self.start)
            and np.array_equal(matrix.indices, self.user)
        )

    def _keys(self) -> NDArray[np.int64]:
        """Return each link's index in the flattened N x K matrix. The indices ascend."""
        return self.rrh * np.int64(self.shape[1]) + self.user

    def _checked(self, data: NDArray[Any]) -> Complex:
        """Return the links' values as a contiguous complex array, and refuse NaN and infinity."""
        values = np.ascontiguousarray(complex_numbers(data, "H"))
        if np.isfinite(np.vdot(values, values)):  # this is faster than a test of each value
            return values
        faulty = np.flatnonzero(~np.isfinite(values))
        if not faulty.size:  # only the sum has overflowed
            return values
        link = faulty[0]
        entry = f"H[{self.rrh[link]}, {self.user[link]}]"
        cause = "NaN" if np.isnan(values[link]) else "infinite"
        raise InputError(f"{entry} is {cause}; repair it or set it to 0")


def as_channel(H: Any) -> Any:
    """Return a sparse matrix as it is, and any other channel as a NumPy array."""
    if not sparse.issparse(H):
        return numbers(H, "H", "biufc")
    shape = np.shape(cast(Any, H))
    if len(shape) > 2:
        raise InputError(f"H is sparse with shape {shape}; analyze one matrix, and give the batch to Plan.receive")
    return H


def _any_link(batch: NDArray[Any]) -> NDArray[Any]:
    """Return an N x K mask of the entries that are not zero in some matrix of a dense batch."""
    require_finite(batch, "H")
    leading_axes = tuple(range(batch.ndim - 2))
    first_matrix = (0,) * len(leading_axes)
    if batch.size and batch[first_matrix].all():  # this saves a pass over the whole batch
        return np.ones(batch.shape[-2:], bool)
    return np.asarray((batch != 0).any(axis=leading_axes))


def _by_rows(H: Any) -> Any:
    """Return H as a canonical CSR array. That is a copy, since SciPy sorts and prunes in place."""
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
