"""The engine's only door.

Read `Driver.solve` first: it chooses, factors, solves, checks and falls back.
"""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from mpidnc.arrays import Real
from mpidnc.engine.accuracy.single import reject_overflows
from mpidnc.engine.analysis.topology import Topology
from mpidnc.engine.batch import Batch, Estimates, Snapshots, in_groups
from mpidnc.engine.interface import Factored
from mpidnc.engine.iterative.strong_links import SAMPLE
from mpidnc.engine.policy.chooser import Chooser, Orderings
from mpidnc.engine.policy.costs import Demand
from mpidnc.engine.policy.guard import MemoryGuard
from mpidnc.engine.policy.ladder import Ladder, SingleRecord
from mpidnc.engine.policy.lanes import Lanes, choose_lanes
from mpidnc.engine.policy.method import Method
from mpidnc.engine.ports import CallerArrays
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem
from mpidnc.kernels.numbers import SINGLE, Number
from mpidnc.parallel.hosts import HostShare, blas_threads, share_of_host
from mpidnc.parallel.stopwatch import timed
from mpidnc.parallel.team import Team


@dataclass
class Stream:
    """A stream carries state between calls that belong together, such as an epoch's batches."""

    demand: Demand
    # The factors so far, if all calls are about the same snapshot.
    factors: dict[tuple[Method, Number], Factored] | None = None
    method: Method | None = None  # the one that the latest call has used last
    single: SingleRecord = field(default_factory=SingleRecord)


class Driver:
    """Solves snapshots on one pattern of links.

    It owns the pattern's analyses and their communicators.

    Making a driver is collective, and so are `solve`, `keep`, `expect`, `choose`, `batch_size` and
    `free`.
    """

    def __init__(
        self,
        topology: Topology,
        settings: SolverSettings,
        world: Team,
        share: HostShare | None,
        *,
        where: str = "H",
        in_slices: bool = False,
        vectors: int = 1,
        ranks: int | None = None,
        orderings: Orderings | None = None,
    ) -> None:
        """Set up a driver, which analyses nothing before it must.

        Parameters
        ----------
        share
            This rank's cores and memory. With None, nothing is refused for its size.
        where
            The name of the network in error messages.
        in_slices
            Whether each rank holds only its slice of the topology and of every batch.
        vectors
            How many vectors a snapshot must have room for.
        ranks
            The ranks to analyse for, if not those of `world`. Such a driver can `choose`, but not `solve`.
        orderings
            What another driver of the same network and sample has already found.
        """
        self.settings = settings
        self.team = world.split(0)  # a private copy, so that the caller may free `world`
        self.teams = [self.team]  # all that are still to be freed
        self.expected = Demand(vectors=1)  # what `keep` assumes of the vectors to come
        self.latest: Method | None = None  # the method that was used last
        self.step_seconds: list[Real] = []  # of each system that has been freed, by layer and step
        self._topology = topology
        self._cores = share.cores if share else 1
        self._arrays = CallerArrays(topology, self.team, in_slices=in_slices)
        self._guard = MemoryGuard(share, self.team, settings.number, vectors, where)
        self._chooser = Chooser(
            self._arrays.own_topology,
            self._arrays.link_count,
            settings,
            self.team,
            where=where,
            guard=self._guard,
            ranks=ranks,
            orderings=orderings,
        )
        self._ladder = Ladder(self._chooser, self._guard, settings)
        self._systems: dict[Method, JointSystem] = {}
        self._lock = threading.Lock()

    def solve(self, batch: Batch, stream: Stream) -> Estimates:
        """Return all that the batch asks for.

        A snapshot that no attempt solves to its tolerance holds NaN.
        """
        estimates = Estimates.empty_for(batch, self.settings.number)
        for part in self._parts(batch, stream):
            method = self._first_method(batch.select(part), stream)  # choose
            pending = part
            # The first attempt takes its lanes by the whole demand, and not by this part,
            # so that a short last batch or a resumed run rounds the same.
            demand = stream.demand
            for attempt in self._ladder.attempts(method, stream.single):
                system = self._use(attempt.method, stream)
                lanes = self._lanes(system, attempt.precision, demand)

                for group in in_groups(pending, lanes.snapshots):
                    snapshots = batch.select(group)
                    found = estimates.room_for(group, snapshots, is_redone=attempt.is_redo)
                    factored = self._factored(system, snapshots, lanes.number, stream)  # factor
                    system.estimate(factored, snapshots, attempt.tolerance, found)  # solve and check
                    estimates.update(group, found)
                    del factored  # so that the next factor can take its memory

                failed = [snapshot for snapshot in pending if not estimates.solved[snapshot]]
                stream.single.add(attempt, tried=len(pending), missed=len(failed))
                if not failed or not self._may_do_better(batch.select(failed)):
                    break
                pending = failed  # fall back
                demand = demand._replace(snapshots=len(failed))

        if self.settings.number == SINGLE:
            reject_overflows(estimates, batch, self.team)
        estimates.blank_unsolved()
        return estimates

    def keep(self, snapshot: Batch) -> Stream:
        """Factor one snapshot now.

        Its vectors are not known yet, so the method is chosen for the `expected` ones.
        """
        stream = Stream(self.expected, factors={})
        system = self._use(self._first_method(snapshot, stream), stream)
        self._factored(system, snapshot, self.settings.number, stream)
        stream.demand = Demand(vectors=0)
        return stream

    def expect(self, demand: Demand) -> None:
        """Tell `keep` what to prepare for, and analyse now if the method does not depend on the channel's values."""
        self.expected = demand
        if self._chooser.is_surely_direct(demand):
            self._system_for(self._chooser.direct, demand)

    def choose(self, demand: Demand, sample: Callable[[], Iterable[Batch]]) -> Method:
        """Return the fastest method.

        The `sample` is called only if the links' strengths matter and are unknown.
        """
        with timed(self.team.counters, "analyze"):
            return self._chooser.choose(demand, lambda: map(self._arrays.strengths, sample()))

    def batch_size(self, stream: Stream, sample: Callable[[], Iterable[Batch]]) -> int:
        """Analyse the network for a stream, and return how many of its snapshots are best solved at a time."""
        system = self._system_for(self.choose(stream.demand, sample), stream.demand)
        return self._lanes(system, self.settings.number, stream.demand).snapshots

    @property
    def orderings(self) -> Orderings:
        return self._chooser.orderings

    @property
    def repeats_a_link(self) -> bool:
        """Tell whether the analysis has met the same link twice on this rank."""
        return any(system.fronts.repeats_an_edge for system in self._systems.values())

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Let one thread at a time use the driver's work arrays, with BLAS kept to this rank's cores."""
        with self._lock, blas_threads(self._cores):
            yield

    def free(self) -> None:
        """Give up all systems and communicators."""
        self._retire(list(self._systems))
        self.teams.clear()
        self.team.free()

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the pattern, and the costly ordering of all links if it has been made.

        The copy redoes the rest.
        """
        if self.team.uses_mpi:
            raise TypeError(
                "a plan or a detector that was made with comm cannot be pickled or copied, since it is spread over "
                "the ranks; call analyze without comm, or call it again in the other process"
            )
        return _unpickled, (
            self._topology,
            self.settings,
            self._chooser.direct_orderings,
            self.expected,
        )

    def _parts(self, batch: Batch, stream: Stream) -> list[Snapshots]:
        """Split a batch into the runs of snapshots that go down the ladder together."""
        everything = range(len(batch.h))
        if len(everything) <= 1:
            return [everything] if everything else []
        size = self.batch_size(stream, lambda: _sample_of(batch))
        return in_groups(everything, size)

    def _first_method(self, snapshots: Batch, stream: Stream) -> Method:
        """Return the method to begin with.

        The strong links are chosen again if these snapshots have others.
        """
        factored_method = None
        if stream.factors and stream.method in self._systems:
            factored_method = stream.method
        elif stream.factors:
            # Other strong links have been chosen since, so these factors are of no more use.
            stream.factors.clear()
        if factored_method and factored_method.is_direct:
            return factored_method

        sample = partial(_sample_of, snapshots)
        fastest = self.choose(stream.demand, sample)
        if fastest.split is None:
            return fastest
        if factored_method:
            return factored_method
        with timed(self.team.counters, "analyze"):
            strengths = self._arrays.strengths(snapshots)
            if fastest.split.is_stale(strengths, self.team):
                self._retire([method for method in self._systems if not method.is_direct])
                self._chooser.learn([strengths])
        return self.choose(stream.demand, sample)

    def _system_for(self, method: Method, demand: Demand) -> JointSystem:
        """Return a method's system, which is built at its first use if it fits."""
        if method not in self._systems:
            with timed(self.team.counters, "analyze"):
                self._guard.require_room(method, demand)
                self._systems[method] = JointSystem(method, self._arrays)
            self.teams += self._systems[method].teams
        self.latest = method
        return self._systems[method]

    def _use(self, method: Method, stream: Stream) -> JointSystem:
        """Return a method's system for a stream.

        What a kept snapshot is asked becomes the guess for the next one.
        """
        system = self._system_for(method, stream.demand)
        stream.method = method
        if stream.factors is not None:
            self.expected = stream.demand
        return system

    def _lanes(self, system: JointSystem, precision: Number, demand: Demand) -> Lanes:
        if demand.snapshots < 2:
            return Lanes(precision, snapshots=1)
        numbers = system.solver.numbers_for(demand.vectors)
        return choose_lanes(
            self._chooser.costs(demand),
            system.method.work,
            precision,
            numbers,
            self._guard.own_memory,
        )

    def _factored(
        self,
        system: JointSystem,
        snapshots: Batch,
        number: Number,
        stream: Stream,
    ) -> Factored:
        """Factor the snapshots, unless the stream has kept their factor."""
        if stream.factors is None:
            return system.factorize(snapshots, number)
        if (system.method, number) not in stream.factors:
            stream.factors[system.method, number] = system.factorize(snapshots, number)
        return stream.factors[system.method, number]

    def _may_do_better(self, failed: Batch) -> bool:
        """Tell whether a retry could help. It cannot if the input itself holds NaN."""
        [holds_nan] = self.team.any(not failed.is_finite())
        return not holds_nan

    def _retire(self, methods: list[Method]) -> None:
        """Give up these methods' systems, and free their communicators."""
        for method in methods:
            system = self._systems.pop(method)
            self.step_seconds.append(system.solver.count_work())
            for team in system.teams:
                self.teams.remove(team)
                team.free()


def _sample_of(batch: Batch) -> Iterator[Batch]:
    """Yield the first snapshots of a batch one by one, as many as tell the links' strengths."""
    for snapshot in range(min(len(batch.h), SAMPLE)):
        yield batch.select([snapshot])


def _unpickled(
    topology: Topology,
    settings: SolverSettings,
    orderings: Orderings,
    expected: Demand,
) -> Driver:
    """Make the copy of a driver.

    It builds nothing yet, since an error while unpickling can hang a process pool.
    """
    driver = Driver(topology, settings, Team(), share_of_host(Team()), orderings=orderings)
    driver.expected = expected
    return driver
