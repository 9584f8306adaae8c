"""The driver's way down the ladder of fallbacks, its choice of lanes, and the path to the six steps."""

import inspect
from typing import NamedTuple

import numpy as np
import pytest
from files import complex_normal
from networks import assert_close, dense_formula, dense_qr, geometric, shadowed, topology_of

import mpidnc
from mpidnc.api import plan as plan_module
from mpidnc.engine import Batch, Demand, Driver, Powers, Stream
from mpidnc.engine.direct.nested import NestedSolver
from mpidnc.engine.iterative import conjugate_gradients
from mpidnc.engine.policy import costs, ladder
from mpidnc.engine.policy.guard import MemoryGuard
from mpidnc.engine.policy.method import ALL_LINKS
from mpidnc.engine.settings import SolverSettings
from mpidnc.engine.system import JointSystem
from mpidnc.kernels.numbers import DOUBLE, SINGLE, lanes_of, plain_of
from mpidnc.parallel.hosts import HostShare
from mpidnc.parallel.team import Team

CANCELLING = np.array([1 + 1e-9, -1])  # a y for the channel [1, 1] whose estimate is lost in single precision


class Factoring(NamedTuple):
    widening: float
    precision: np.dtype
    snapshots: int
    in_lanes: bool


@pytest.fixture
def factorings(monkeypatch):
    """Every factorization that the driver asks for."""
    seen, factorize = [], JointSystem.factorize

    def noted(system, batch, number):
        seen.append(Factoring(system.method.widening, plain_of(number), len(batch.h), lanes_of(number) > 1))
        return factorize(system, batch, number)

    monkeypatch.setattr(JointSystem, "factorize", noted)
    return seen


@pytest.fixture
def network():
    rng = np.random.default_rng(0)
    H = shadowed(rng, 300, 280)[0].astype(complex)
    H.data *= complex_normal(rng, H.nnz)
    return H, complex_normal(rng, 300, 2)


@pytest.fixture
def stalling(monkeypatch):
    """No iteration gets anywhere, and the second rung still leaves out enough links to be an iteration."""
    monkeypatch.setattr(conjugate_gradients, "MOST_STEPS", 1)
    monkeypatch.setattr(
        ladder, "LADDER", [rung._replace(widening=2) if rung.widening == 16 else rung for rung in ladder.LADDER]
    )


def by_batch(plan, H, y):
    return plan.receive(H.data, y, 1.0).x_hat


def by_detector(plan, H, y):
    return plan.factor(H, 1.0).detect(y)


@pytest.mark.parametrize("detect", [by_batch, by_detector])
def test_batches_and_detectors_take_the_same_rungs(stalling, factorings, network, detect):
    H, y = network
    x_hat = detect(mpidnc.analyze(H, precision="single", method="iterative"), H, y)
    rungs = [(1, SINGLE), (1, DOUBLE), (2, SINGLE), (2, DOUBLE), (ALL_LINKS, SINGLE)]
    assert [(each.widening, each.precision) for each in factorings] == rungs
    assert_close(x_hat, dense_formula(H, y, 1.0), 1e-4)


@pytest.mark.parametrize("detect", [by_batch, by_detector])
def test_without_room_for_double_the_wider_rungs_are_still_tried(monkeypatch, stalling, factorings, network, detect):
    monkeypatch.setattr(MemoryGuard, "fits", lambda self, method, precision=SINGLE: precision == SINGLE)
    H, y = network
    x_hat = detect(mpidnc.analyze(H, precision="single", method="iterative"), H, y)
    assert [(each.widening, each.precision) for each in factorings] == [(1, SINGLE), (2, SINGLE), (ALL_LINKS, SINGLE)]
    assert_close(x_hat, dense_formula(H, y, 1.0), 1e-4)


def test_stalls_do_not_count_against_single_precision_on_the_wider_rungs(stalling, factorings, network):
    H, y = network
    mpidnc.analyze(H, precision="single", method="iterative").receive([H.data] * 8, [y] * 8, 1.0)
    assert {each.precision for each in factorings if each.widening == ALL_LINKS} == {SINGLE}


def test_once_most_iterations_stall_later_snapshots_begin_further_down(stalling, factorings, network):
    H, y = network
    plan = mpidnc.analyze(H, method="iterative")
    first_rungs = []
    for _ in range(5):
        factorings.clear()
        assert_close(by_batch(plan, H, y), dense_formula(H, y, 1.0), 1e-8)
        first_rungs.append(factorings[0].widening)
    assert first_rungs == [1, 1, 2, 2, ALL_LINKS]


def test_a_stall_with_no_room_for_more_links_is_named(monkeypatch, stalling, network):
    monkeypatch.setattr(MemoryGuard, "fits", lambda self, method, precision=None: method.widening == 1)
    H, y = network
    with pytest.raises(mpidnc.AccuracyError, match="the iteration has stalled, and there is too little memory"):
        by_detector(mpidnc.analyze(H, method="iterative"), H, y)


def test_only_the_snapshots_that_miss_go_down_the_ladder(factorings):
    y = np.tile([1.0, 2.0], (8, 1))
    y[[2, 5]] = CANCELLING
    noise, power = np.arange(1.0, 9)[:, None], np.arange(9.0, 1, -1)[:, None]
    out = mpidnc.analyze(np.ones((2, 1)), precision="single").receive(np.ones((8, 2)), y, noise, power)
    assert [(each.precision, each.snapshots) for each in factorings] == [(SINGLE, 8), (DOUBLE, 2)]
    np.testing.assert_allclose(out.x_hat, power**0.5 * y.sum(axis=1, keepdims=True) / (2 * power + noise), rtol=1e-4)


def test_single_precision_is_given_up_within_a_call_once_most_snapshots_miss(monkeypatch, factorings):
    monkeypatch.setattr(costs, "LARGE_FRONT", -1)  # so that the snapshots go one by one
    plan = mpidnc.analyze(np.ones((2, 1)), precision="single")
    for _ in range(2):
        factorings.clear()
        out = plan.receive(np.ones((10, 2)), np.tile(CANCELLING, (10, 1)), 1.0)
        assert [each.precision for each in factorings] == [SINGLE, DOUBLE] * ladder.FREE_MISSES + [DOUBLE] * 6
        np.testing.assert_allclose(out.x_hat, 1e-9 / 3, rtol=1e-4)


def test_a_detector_keeps_each_factor_that_it_has_needed(factorings):
    detector = mpidnc.analyze(np.ones((2, 1)), precision="single").factor(np.ones((2, 1)), 1.0)
    for _ in range(2):
        np.testing.assert_allclose(detector.detect(CANCELLING), 1e-9 / 3, rtol=1e-4)
    assert [each.precision for each in factorings] == [SINGLE, DOUBLE]


def test_a_refused_mse_leaves_the_detector_and_its_plan_as_they_were(monkeypatch):
    rng = np.random.default_rng(1)
    H, rrh_xy, user_xy = shadowed(rng, 3000, 3000)
    y = complex_normal(rng, 3000)
    expected = mpidnc.detect(H, y, 1.0, method="direct")
    monkeypatch.setattr(plan_module, "share_of_host", lambda team: HostShare(1, 18e6, "this host"))
    plan = mpidnc.analyze(H, rrh_xy, user_xy)
    detector = plan.factor(H, 1.0)
    with pytest.raises(mpidnc.InputError, match="the MSE and soft bits need a factor of all links"):
        detector.mse()
    assert_close(detector.detect(y), expected, 1e-8)
    assert_close(plan.factor(H, 1.0).detect(y), expected, 1e-8)


@pytest.mark.parametrize(
    ("method", "snapshots", "vectors", "memory", "in_lanes"),
    [
        ("direct", 64, 14, 1e9, True),
        ("direct", 1, 14, 1e9, False),
        ("direct", 64, 14, 5e6, False),
        ("iterative", 64, 1, 1e9, True),
        ("iterative", 16, 14, 1e9, False),
    ],
)
def test_lanes_are_taken_where_they_pay_and_fit(
    monkeypatch, factorings, network, method, snapshots, vectors, memory, in_lanes
):
    monkeypatch.setattr(plan_module, "share_of_host", lambda team: HostShare(1, memory, "this host"))
    H, _ = network
    mpidnc.analyze(H, method=method).receive([H.data] * snapshots, np.ones((snapshots, 300, vectors)), 1.0)
    assert {each.in_lanes for each in factorings} == {in_lanes}
    assert sum(each.snapshots for each in factorings) == snapshots


def test_idle_lanes_are_paid_for():
    work = costs.Work(flops=1e9, solve_flops=1e7, typical_front=200)

    def lanes_win(snapshots):
        model = costs.Costs(links=150_000, unknowns=20_000, ranks=1, demand=Demand(14, snapshots))
        return model.seconds_in_lanes(work, 4) < model.seconds_alone(work)

    assert [lanes_win(snapshots) for snapshots in (2, 4, 5, 8, 65)] == [False, True, False, True, True]


def test_a_driver_frees_each_communicator_once_and_those_of_outdated_systems_at_once(network):
    alive = []

    class CountedTeam(Team):
        def split(self, colour):
            if colour is None:
                return Team()
            alive.append(CountedTeam())
            return alive[-1]

        def free(self):
            alive.remove(self)

    H, y = network
    driver = Driver(topology_of(H), SolverSettings(method="iterative"), CountedTeam(), None)
    counts, methods = [], set()
    for loudness in 0.01, 1:  # the second snapshot has other strong links
        batch = Batch(loudness * H.data[None], Powers.of_one(*H.shape), y[None])
        assert_close(driver.solve(batch, Stream(Demand(2))).x_hat[0], dense_formula(loudness * H, y, 1.0), 1e-8)
        counts.append(len(alive))
        methods.add(driver.latest)
    assert len(methods) == 2
    assert counts[0] == counts[1] > 1
    driver.free()
    assert alive == []


@pytest.mark.parametrize("steps", ["factor", "eliminate", "substitute"])
def test_the_six_steps_are_at_most_five_calls_from_receive(monkeypatch, steps):
    paths, original = [], getattr(NestedSolver, steps)

    def traced(*arguments):
        callers = [frame.function for frame in inspect.stack(0)[1:]]
        paths.append([*reversed(callers[: callers.index("receive")]), steps])
        return original(*arguments)

    monkeypatch.setattr(NestedSolver, steps, traced)
    H = geometric(np.random.default_rng(0), 30, 30)[0]
    x_hat = mpidnc.analyze(H).receive(H.data, np.ones(30), 1.0).x_hat
    assert_close(x_hat, dense_qr(H, np.ones(30), 1.0))
    assert len(set(paths[0])) == len(paths[0]) <= 5
