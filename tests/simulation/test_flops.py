"""The operations that mpidnc simulate counts for a coherence block, against counts by hand."""

import pytest

from mpidnc import simulate
from mpidnc.cli.main import main
from mpidnc.studies.simulation.plots import sweep_figure

ONCE = {"preset": "cell-free", "setups": 1, "snapshots": 1}
FULL = ONCE | {"rrhs": 30, "users": 4, "antennas": 2, "links_per_user": 30}  # every link is kept


def per_block(**options):
    return {name: each.flops_per_block for name, each in simulate(**options).receivers.items()}


def test_a_loaded_network_has_the_counts_of_a_rough_calculation():
    found = per_block(**ONCE, rrhs=1600, users=400, rectangle=(2000, 2000), links_per_user=40)
    matched_filter = 8 * 40 * 400 * 190
    rough = {"dnc": 161e6 + matched_filter, "mmse": 2328e6, "p-mmse": 194e6, "p-rzf": 194e6, "mr": matched_filter}
    assert found == pytest.approx(rough, rel=0.1)


def test_full_mmse_forms_its_combiners_for_a_long_block_and_not_for_a_short_one():
    gram = 8 * 60 * (4 * 5 // 2)
    cholesky = 4 * (3 * 4 + 2 * 3 + 1 * 2)
    solve = 8 * 4 * 4
    product = 8 * 60 * 4
    whitening = 30 * (8 + 2 + 2)
    prepared = 4 * whitening + gram + cholesky
    assert per_block(**FULL, pilots=2, coherence=3)["mmse"] == prepared + whitening + product + solve
    assert per_block(**FULL, pilots=2, coherence=102)["mmse"] == prepared + 60 * solve + 4 * whitening + 100 * product
    assert per_block(**FULL, pilots=0, coherence=1)["mmse"] == gram + cholesky + product + solve


def test_users_with_the_same_rrhs_share_one_system():
    found = per_block(**FULL, pilots=2)
    assert found["p-mmse"] == pytest.approx(found["mmse"])
    assert found["mr"] == 8 * 60 * 4 * 198 < found["p-rzf"] < found["p-mmse"]


def test_dnc_pays_for_every_data_symbol():
    short, middle, long = (per_block(**FULL, pilots=2, coherence=2 + symbols)["dnc"] for symbols in (1, 2, 101))
    assert middle - short > 8 * 60 * 4  # at least a matched filter
    assert long - short == pytest.approx(100 * (middle - short))


def test_the_tables_and_the_plot_show_the_count_for_a_block(capsys):
    result = simulate(**ONCE, receivers="dnc", sweep={"d0": [100, 200]})
    counts = [point.receivers["dnc"].flops_per_block for point in result.sweep.values()]
    assert list(sweep_figure(result, "d0").axes[1].lines[0].get_ydata()) == counts
    main(["simulate", "--preset=cell-free", "--setups=1", "--snapshots=1", "--receivers=dnc", "--sweep=d0=100,200"])
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    shown = [row[-1] for row in rows if row[:1] in (["100"], ["200"], ["dnc"])]
    assert shown == [f"{count / 1e6:.2f}" for count in (*counts, counts[1])]
