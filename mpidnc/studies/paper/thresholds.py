"""Tables I and II, and the threshold d0 against the radius and against rho."""

import math

import numpy as np

from mpidnc.studies.figures import new_figure
from mpidnc.studies.paper.report import Exhibit, Section, column, markdown_table, select
from mpidnc.studies.paper.settings import CHANNEL, PER_KM2
from mpidnc.studies.tables import Row
from mpidnc.theory.distances import DiscLaw
from mpidnc.theory.threshold import closed_threshold, exact_threshold, infinite_threshold

EXHIBITS = ["table_1", "table_2", "threshold_radius", "threshold_rho"]
TABLE_DENSITY, RADIUS_DENSITY = 10, 8  # users per km²
SETTLED_KM = 5  # the radius from which the paper sees d0 at its limit
# Radius in km and rho, then what the paper prints: d0 in metres, and the percentage of non-zero entries.
TABLE_1 = [(5, 0.95, 694, 1.93), (10, 0.95, 705, 0.50), (15, 0.95, 707, 0.20), (20, 0.95, 708, 0.13)]
TABLE_2 = [(10, 0.90, 456, 0.21), (10, 0.93, 572, 0.33), (10, 0.96, 807, 0.65), (10, 0.99, 1812, 3.28)]


def study() -> Section:
    first, second = ([_table_row(*printed) for printed in table] for table in (TABLE_1, TABLE_2))
    by_radius, rows = _against_radius(), first + second
    same_d0 = sum(round(row["closed_m"]) == row["paper_m"] for row in rows)
    differences = "".join(
        f" At r = {row['radius_km']} km and rho = {row['rho']} the paper prints {row['paper_percent']:.2f} %, "
        f"where (d0/r)² is **{row['percent']:.2f} %**."
        for row in rows
        if round(row["percent"], 2) != row["paper_percent"]
    )
    settled = "; ".join(
        f"for rho = {row['rho']}, the closed form is at {row['closed_m'] / row['infinite_m']:.1%} of the limit and "
        f"the exact law at {row['exact_m'] / row['infinite_m']:.1%}"
        for row in select(by_radius.rows, radius_km=SETTLED_KM)
    )
    return Section(
        "Thresholds",
        [
            f"Tables I and II, for {TABLE_DENSITY} users per km². Ours is the closed form of Theorem 2.",
            markdown_table([_for_people(row) for row in rows]),
            f"{same_d0} of {len(rows)} thresholds agree to the metre.{differences}",
            f"The paper sees d0 at its limit from r = {SETTLED_KM} km on. There, {settled}.",
        ],
        [_table("table_1", "Table I", first), _table("table_2", "Table II", second), by_radius, _against_rho()],
    )


def _thresholds(radius_km: float, density: float, rho: float) -> Row:
    radius, users = 1000 * radius_km, density * math.pi * radius_km**2
    return {
        "radius_km": radius_km,
        "rho": rho,
        "closed_m": closed_threshold(radius, CHANNEL, users, rho),
        "exact_m": exact_threshold(DiscLaw(radius), CHANNEL, users, rho),
        "infinite_m": infinite_threshold(density * PER_KM2, CHANNEL, rho),
    }


def _table_row(radius_km: float, rho: float, printed_d0: float, printed_percent: float) -> Row:
    row = _thresholds(radius_km, TABLE_DENSITY, rho)
    percent = 100 * (row["closed_m"] / (1000 * radius_km)) ** 2
    return row | {"paper_m": printed_d0, "percent": percent, "paper_percent": printed_percent}


def _for_people(row: Row) -> Row:
    return {
        "r (km)": row["radius_km"],
        "rho": f"{row['rho']:.2f}",
        "d0 (m), paper": row["paper_m"],
        "d0 (m), ours": f"{row['closed_m']:.1f}",
        "d0 (m), exact law": f"{row['exact_m']:.1f}",
        "non-zero (%), paper": f"{row['paper_percent']:.2f}",
        "non-zero (%), ours": f"{row['percent']:.2f}",
    }


def _table(name: str, title: str, rows: list[Row]) -> Exhibit:
    shown = [_for_people(row) for row in rows]
    figure = new_figure(6.4, 2.4)
    axes = figure.add_subplot(title=f"{title}: {TABLE_DENSITY} users per km²")
    axes.set_axis_off()
    cells = [[key, *map(str, column(shown, key))] for key in shown[0]]
    axes.table(cells, colWidths=[2.2] + [1] * len(rows), bbox=axes.dataLim.unit())
    return Exhibit(name, rows, figure)


def _against_radius() -> Exhibit:
    figure, rows = new_figure(6.4, 4.2), []
    axes = figure.add_subplot(
        title=f"{RADIUS_DENSITY} users per km²", xlabel="radius r (km)", ylabel="threshold d0 (m)"
    )
    for rho, colour in (0.95, "C0"), (0.9, "C1"):
        curve = [_thresholds(halves / 2, RADIUS_DENSITY, rho) for halves in range(2, 41)]
        for key, style, label in (
            ("closed", "-", "closed form"),
            ("exact", "--", "exact law"),
            ("infinite", ":", "limit"),
        ):
            axes.plot(
                column(curve, "radius_km"), column(curve, f"{key}_m"), colour + style, label=f"ρ = {rho}, {label}"
            )
        rows += curve
    axes.set(xlim=0, ylim=(0, 1.1 * max(column(rows, "infinite_m"))))
    axes.grid(alpha=0.3)
    axes.legend(ncols=2, loc="lower right")
    return Exhibit("threshold_radius", rows, figure)


def _against_rho() -> Exhibit:
    figure, rows = new_figure(6.4, 4.2), []
    axes = figure.add_subplot(title="infinite network", xlabel="SINR ratio ρ", ylabel="threshold d0 (m)")
    for density, style in (5, ":"), (10, "-"), (15, "--"):
        curve = [
            {"users_per_km2": density, "rho": rho, "d0_m": infinite_threshold(density * PER_KM2, CHANNEL, rho)}
            for rho in (np.arange(400, 499) / 500).tolist()
        ]
        axes.plot(column(curve, "rho"), column(curve, "d0_m"), style, label=f"{density} users per km²")
        rows += curve
    axes.set_ylim(bottom=0)
    axes.grid(alpha=0.3)
    axes.legend()
    return Exhibit("threshold_rho", rows, figure)
