"""What goes into the engine, and what comes out. Every array has the snapshots on its first axis.

A caller's ranks either all hold whole arrays, or each holds its slice of the links, the antennas
and the users. L, N and K stand for what this rank holds.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mpidnc.arrays import Complex, Mask, Offset, Real
from mpidnc.kernels.numbers import DOUBLE, Number

Snapshots = Sequence[int]  # ascending places in a batch


def in_groups(snapshots: Snapshots, size: int) -> list[Snapshots]:
    """Split snapshots into groups of this size, of which the last may be smaller."""
    return [snapshots[start : start + size] for start in range(0, len(snapshots), size)]


def _index(snapshots: Snapshots) -> slice | list[int]:
    """Turn consecutive snapshots into a slice, so that indexing with them copies nothing."""
    if snapshots[-1] - snapshots[0] == len(snapshots) - 1:
        return slice(snapshots[0], snapshots[-1] + 1)
    return list(snapshots)


class Powers(NamedTuple):
    """Linear powers. Each array has a row for each snapshot, or a single row that all share."""

    noise: Real  # N0 + N1 at each of the N antennas
    user: Real  # of each of the K users

    @classmethod
    def of_one(cls, antennas: int, users: int) -> "Powers":
        """Return powers that are all 1, with which G is the channel itself."""
        return cls(noise=np.ones((1, antennas)), user=np.ones((1, users)))

    @property
    def is_shared(self) -> bool:
        """Tell whether all snapshots have the same powers."""
        return len(self.noise) == len(self.user) == 1

    def select(self, snapshots: Snapshots) -> "Powers":
        """Return the powers of some snapshots.

        That is this very object if all snapshots share them.
        """
        if self.is_shared:
            return self
        index = _index(snapshots)
        return Powers(
            noise=self.noise if len(self.noise) == 1 else self.noise[index],
            user=self.user if len(self.user) == 1 else self.user[index],
        )


class Batch(NamedTuple):
    """Snapshots on one pattern of links, and what is wanted of them."""

    h: Complex  # S x L
    powers: Powers
    vectors: Complex | None = None  # y, S x N x T; or on the downlink the symbols s, S x K x T
    is_downlink: bool = False
    needs_omega: bool = False
    needs_mse: bool = False

    def select(self, snapshots: Snapshots) -> "Batch":
        if len(snapshots) == len(self.h):
            return self
        index = _index(snapshots)
        vectors = None if self.vectors is None else self.vectors[index]
        return self._replace(h=self.h[index], powers=self.powers.select(snapshots), vectors=vectors)

    def is_finite(self) -> bool:
        return all(np.isfinite(array).all() for array in (self.h, self.vectors) if array is not None)


@dataclass(eq=False)
class Estimates:
    """The answers for a batch.

    What it did not ask for is None, and a snapshot that is not solved holds NaN.
    """

    x_hat: Complex | None  # S x K x T, on the uplink
    omega: Complex | None  # S x N x T: Â^-1 y, or on the downlink the precoded signal
    mse: Real | None  # S x K
    solved: Mask
    residual: Real  # relative, of the worst vector
    error: Real  # the bound on the relative error of the worst vector
    steps: Offset  # of the iterative method, or 0 for the direct one
    redone: Mask  # single precision missed its tolerance, and double precision was used
    overflows: Mask  # the answer is too large to be given in single precision
    users_in_doubt: Offset  # those whose MSE the limit on flops has left unchecked

    @classmethod
    def empty_for(cls, batch: Batch, precision: Number) -> "Estimates":
        count = len(batch.h)
        users = batch.powers.user.shape[1]
        antennas = batch.powers.noise.shape[1]
        x_hat = omega = None
        if batch.vectors is not None and not batch.is_downlink:
            x_hat = np.empty((count, users, batch.vectors.shape[2]), precision)
        if batch.vectors is not None and (batch.is_downlink or batch.needs_omega):
            omega = np.empty((count, antennas, batch.vectors.shape[2]), precision)
        return cls(
            x_hat=x_hat,
            omega=omega,
            mse=np.empty((count, users)) if batch.needs_mse else None,
            solved=np.zeros(count, bool),
            residual=np.zeros(count),
            error=np.zeros(count),
            steps=np.zeros(count, np.int64),
            redone=np.zeros(count, bool),
            overflows=np.zeros(count, bool),
            users_in_doubt=np.zeros(count, np.int64),
        )

    def room_for(self, snapshots: Snapshots, batch: Batch, *, is_redone: bool) -> "Estimates":
        """Return estimates for the `batch` of these snapshots, to fill in and give to `update`.

        They share this object's memory if they can, and are in double precision if the snapshots
        are being redone.
        """
        if is_redone:
            room = Estimates.empty_for(batch, DOUBLE)
        elif len(snapshots) == len(self.solved):
            room = self
        else:
            index = _index(snapshots)
            room = replace(
                self,
                **{name: array[index] for name, array in vars(self).items() if array is not None},
            )
        room.redone[:] = is_redone
        return room

    def update(self, snapshots: Snapshots, found: "Estimates") -> None:
        """Take over what was found for some snapshots, rounded to this object's precision."""
        if np.may_share_memory(found.solved, self.solved):  # it was written in place
            return
        index = _index(snapshots)
        with np.errstate(over="ignore"):
            for name, values in vars(found).items():
                if values is not None:
                    getattr(self, name)[index] = values

    def blank_unsolved(self) -> None:
        """Fill the answers of the snapshots that are not solved with NaN."""
        if self.solved.all():
            return
        for answer in (self.x_hat, self.omega, self.mse):
            if answer is not None:
                answer[~self.solved] = np.nan
        self.users_in_doubt[~self.solved] = 0
