"""What `plan` counts beforehand, against what real ranks count while they run."""

import numpy as np
import pytest
from commands import facts
from files import write_network
from networks import geometric, topology_of

from mpidnc.engine.analysis.ordering import order_unknowns
from mpidnc.engine.analysis.placement import place
from mpidnc.engine.settings import SolverSettings
from mpidnc.parallel.team import Team
from mpidnc.planning.prediction import Machine, predict


@pytest.mark.parametrize("ranks", [2, pytest.param(5, marks=pytest.mark.long)])
def test_flops_and_bytes_are_those_of_a_real_run(tmp_path, ranks):
    network = write_network(tmp_path / "net.h5", 2500, 2500, snapshots=1, vectors=14, d0=1000)
    plan = facts("plan", network, "--ranks", ranks)
    usage = facts("detect", network, "-o", tmp_path / "out.h5", ranks=ranks)["by_rank"]
    sent = [rank["bytes_sent"]["reduced"] + rank["bytes_sent"]["broadcast"] for rank in usage]
    # Sparse columns that go to BLAS take their zeros along, and a few norms travel too.
    np.testing.assert_allclose([rank["flops"] for rank in usage], plan["rank_flops"], rtol=0.05)
    np.testing.assert_allclose(sent, plan["predicted"]["rank_bytes_sent"], rtol=0.01)


@pytest.mark.parametrize("ranks", [1, 3, 64, 4096])
def test_with_free_messages_the_prediction_lies_between_even_shares_and_one_rank(ranks):
    network = topology_of(*geometric(np.random.default_rng(0), 1500, 1500))
    ordering = order_unknowns(network, SolverSettings(), Team(), ranks)
    fronts, placement = ordering.fronts(network), place(ordering.outline, ranks, None, ordering.ranks_meant)
    free, flops = predict(fronts, ordering.run_of, placement, 14, Machine(1, 0, 0, 0, 0, 0))
    assert flops.sum() == pytest.approx(fronts.flops.sum())
    assert sum(free.rank_seconds) >= flops.sum() * 0.99  # a grid repeats some of the work on a panel
    assert flops.max() * 0.99 <= free.seconds <= fronts.flops.sum() * 1.01
    costly = predict(fronts, ordering.run_of, placement, 14, Machine(1, 0, 0, 0, 1e3, 1))[0]
    assert (costly.seconds > free.seconds) == (ranks > 1)
