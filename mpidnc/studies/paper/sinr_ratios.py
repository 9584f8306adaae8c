"""The simulated SINR ratio against d0: beside Theorem 1, under Approximation 1, and for disjoint clusters."""

from typing import TYPE_CHECKING

import numpy as np

from mpidnc.radio.sinr import Ratios
from mpidnc.studies.figures import new_figure
from mpidnc.studies.paper.monte_carlo import Draw
from mpidnc.studies.paper.report import Exhibit, Section, column, markdown_table, select
from mpidnc.studies.paper.sampling import CONFIDENCE, Case, estimate
from mpidnc.studies.paper.settings import CHANNEL, Settings
from mpidnc.studies.tables import Row
from mpidnc.theory.distances import ApproximateDisc, DiscLaw
from mpidnc.theory.threshold import ratio_bound

if TYPE_CHECKING:
    from matplotlib.axes import Axes

EXHIBITS = ["sinr_bound", "sinr_independence", "sinr_summaries"]
BALANCED = Case(1000, 1000, 5000)
SEVERAL_N = [Case(500, 1000, 5000), BALANCED, Case(1500, 1000, 5000)]  # the paper's text does not give its N
GEOMETRIC, INDEPENDENT = Case(1000, 600, 2500), Case(1000, 600, 2500, independent=True)
SUMMARIES = dict(zip(Ratios._fields, ["ratio of means", "mean per-user ratio", "sum-rate ratio"], strict=True))
NEAR = 10.0  # metres
STYLES = "o-", "s-", "^--"


def cases(settings: Settings) -> dict[Case, bool]:
    return {case.scaled(settings.scale): case == BALANCED for case in [*SEVERAL_N, GEOMETRIC, INDEPENDENT]}


def study(draws: dict[Case, list[Draw]], settings: Settings) -> Section:
    def rows(*chosen: Case) -> list[Row]:
        return [row for case in chosen for row in _rows(case.scaled(settings.scale), draws)]

    several, pair, both = select(rows(*SEVERAL_N), detector="sparsified"), rows(GEOMETRIC, INDEPENDENT), rows(BALANCED)
    size = "the paper's size" if settings.scale == 1 else f"{settings.scale:g} of the paper's radii, at its densities"
    return Section(
        "SINR ratios",
        [
            f"{settings.draws} draws of each network, at {size}, with {settings.newcomers} users measured in each. "
            f"± and the bars give {CONFIDENCE:.0%} intervals. {_tail(draws[BALANCED.scaled(settings.scale)])}",
            *_against_bound(several),
            *_independence(pair),
            *_summaries(both),
        ],
        [_bound_figure(several), _independence_figure(pair), _summary_figure(both)],
    )


def _rows(case: Case, draws_of: dict[Case, list[Draw]]) -> list[Row]:
    draws, rows = draws_of[case], []
    full, weight = [draw.full for draw in draws], [draw.weight for draw in draws]
    for detector, d0 in sorted(draws[0].sinr):
        ratios, margins = estimate([draw.sinr[detector, d0] for draw in draws], full, weight)
        row: Row = {"rrhs": case.rrhs, "users": case.users, "radius_m": case.radius, "d0_m": d0, "detector": detector}
        row["distances"] = "independent" if case.independent else "geometric"
        row["bound"] = ratio_bound(DiscLaw(case.radius), CHANNEL, case.users, d0)
        row["approximate_bound"] = ratio_bound(ApproximateDisc(case.radius), CHANNEL, case.users, d0)
        for name, ratio, margin in zip(SUMMARIES, ratios, margins, strict=True):
            row |= {name: ratio, f"{name}_margin": margin}
        rows.append(row)
    return rows


def _tail(draws: list[Draw]) -> str:
    weight, full, nearest = np.hstack([[draw.weight, draw.full, draw.nearest] for draw in draws])
    users, mean = (np.average(nearest < NEAR, weights=weights) for weights in (weight, weight * full))
    return (
        f"At N = K, the users within {NEAR:g} m of an RRH are {users:.2%} of all, and make {mean:.1%} of the mean "
        "SINR. A uniform sample would miss them, so half of those measured are placed near RRHs and weighted down."
    )


def _against_bound(rows: list[Row]) -> list[str]:
    table: dict[float, Row] = {}
    for row in rows:
        start = {"d0 (m)": row["d0_m"], "bound": f"{row['bound']:.4f}"}
        start["bound, approximate law"] = f"{row['approximate_bound']:.4f}"
        table.setdefault(row["d0_m"], start)[f"N = {row['rrhs']}"] = _interval(row, "ratio_of_means")
    widest = max(rows, key=lambda row: row["ratio_of_means"] - row["bound"])
    slack = [(1 - row["bound"]) / (1 - row["ratio_of_means"]) for row in rows]
    return [
        f"**Theorem 1**, {_network(rows[0])}: the ratio of means. The paper finds it above the bound, by a small gap.",
        markdown_table(list(table.values())),
        f"{_verdict(rows, 'ratio_of_means')} It is furthest above at d0 = {widest['d0_m']:g} m and "
        f"N = {widest['rrhs']}: {widest['ratio_of_means']:.3f} against {widest['bound']:.3f}. "
        f"The bound allows {min(slack):.1f} to {max(slack):.1f} times the simulated loss.",
    ]


def _independence(rows: list[Row]) -> list[str]:
    pairs = list(zip(select(rows, distances="geometric"), select(rows, distances="independent"), strict=True))
    gaps = np.array([other["ratio_of_means"] - true["ratio_of_means"] for true, other in pairs])
    margins = np.array([np.hypot(*column(pair, "ratio_of_means_margin")) for pair in pairs])
    worst = int(abs(gaps).argmax())
    return [
        f"**Approximation 1**, N = {rows[0]['rrhs']}, {_network(rows[0])}. The paper finds that independent distances "
        f"hardly move the ratio of means. Here the largest change is {gaps[worst]:+.3f} ± {margins[worst]:.3f}, at "
        f"d0 = {pairs[worst][0]['d0_m']:g} m. The change exceeds its interval at {sum(abs(gaps) > margins)} of "
        f"{len(pairs)} thresholds."
    ]


def _summaries(rows: list[Row]) -> list[str]:
    table = [
        {"detector": row["detector"], "d0 (m)": row["d0_m"], "bound": f"{row['bound']:.4f}"}
        | {label: _interval(row, name) for name, label in SUMMARIES.items()}
        for row in sorted(rows, key=lambda row: row["detector"] == "disjoint")
    ]
    sparsified = select(rows, detector="sparsified")
    return [
        f"**Three summaries**, N = {_network(rows[0])}. The theorem is about the first alone, and about the sparsified "
        "detector. The disjoint clusters are squares of area π d0², and take each other's signals for noise.",
        markdown_table(table),
        f"Take the sparsified detector. {_verdict(sparsified, 'mean_ratio')} {_verdict(sparsified, 'sum_rate_ratio')}",
    ]


def _verdict(rows: list[Row], name: str) -> str:
    below = sum(row[name] + row[f"{name}_margin"] < row["bound"] for row in rows)
    above = sum(row[name] - row[f"{name}_margin"] > row["bound"] for row in rows)
    return (
        f"The {SUMMARIES[name]} is clearly above the bound at {above or 'none'} of {len(rows)} points, "
        f"and clearly below it at {f'**{below}**' if below else 'none'}."
    )


def _interval(row: Row, name: str) -> str:
    return f"{row[name]:.4f} ± {max(row[f'{name}_margin'], 1e-4):.4f}"  # never a margin of 0


def _network(row: Row) -> str:
    return f"K = {row['users']}, r = {row['radius_m'] / 1000:g} km"


def _bound_figure(rows: list[Row]) -> Exhibit:
    figure = new_figure(6.4, 4.2)
    axes = figure.add_subplot(title=_network(rows[0]))
    for rrhs, style in zip(sorted(set(column(rows, "rrhs"))), STYLES, strict=True):
        _curve(axes, select(rows, rrhs=rrhs), "ratio_of_means", f"simulated, N = {rrhs}", style)
    _bound(axes, rows, DiscLaw, "bound, exact law", "k-")
    _bound(axes, rows, ApproximateDisc, "bound, approximate law", "k:")
    _finish(axes, "ratio of mean SINRs")
    return Exhibit("sinr_bound", rows, figure)


def _independence_figure(rows: list[Row]) -> Exhibit:
    figure = new_figure(6.4, 4.2)
    axes = figure.add_subplot(title=f"N = {rows[0]['rrhs']}, {_network(rows[0])}")
    _curve(axes, select(rows, distances="geometric"), "ratio_of_means", "true distances", "o-")
    _curve(axes, select(rows, distances="independent"), "ratio_of_means", "independent distances", "x--")
    _finish(axes, "ratio of mean SINRs")
    return Exhibit("sinr_independence", rows, figure)


def _summary_figure(rows: list[Row]) -> Exhibit:
    figure = new_figure(8, 4)
    figure.suptitle(f"N = {_network(rows[0])}")
    left = figure.add_subplot(1, 2, 1, title="sparsified detector")
    right = figure.add_subplot(1, 2, 2, title="disjoint clusters of area π d0²", sharey=left)
    _bound(left, rows, DiscLaw, "bound of Theorem 1", "k-")
    for axes, detector in (left, "sparsified"), (right, "disjoint"):
        for (name, label), style in zip(SUMMARIES.items(), STYLES, strict=True):
            _curve(axes, select(rows, detector=detector), name, label, style)
        _finish(axes, "share of the full detector's")
    return Exhibit("sinr_summaries", rows, figure)


def _curve(axes: "Axes", rows: list[Row], name: str, label: str, style: str) -> None:
    d0, ratio, margin = (column(rows, key) for key in ("d0_m", name, f"{name}_margin"))
    axes.errorbar(d0, ratio, margin, fmt=style, markersize=5, capsize=3, label=label)


def _bound(axes: "Axes", rows: list[Row], law: type[DiscLaw | ApproximateDisc], label: str, style: str) -> None:
    thresholds = np.linspace(min(column(rows, "d0_m")), max(column(rows, "d0_m")))
    bounds = [ratio_bound(law(rows[0]["radius_m"]), CHANNEL, rows[0]["users"], d0) for d0 in thresholds]
    axes.plot(thresholds, bounds, style, label=label)


def _finish(axes: "Axes", ylabel: str) -> None:
    axes.set(xlabel="distance threshold d0 (m)", ylabel=ylabel)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
