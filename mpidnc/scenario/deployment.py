"""Puts the RRHs and users of a scenario on the map."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from mpidnc.arrays import Real
from mpidnc.radio.layout import AroundSites, Disc, Rectangle, place, spatial_order
from mpidnc.radio.links import sample_of
from mpidnc.radio.mobility import Area, Users, evolve, settle
from mpidnc.radio.network import Network
from mpidnc.radio.propagation import PathLoss, draw_user_power
from mpidnc.radio.space import Space
from mpidnc.readers.sites.columns import ColumnNames
from mpidnc.readers.sites.site_list import Sites, read_sites, read_user_sites
from mpidnc.scenario.options import DEFAULT_DENSITY, Scenario

NOISE_POWER = 1.0  # N0 is the unit of power
OUT_OF_REACH = 50e3  # metres; most users this far from every RRH suggest a mistake in a list


@dataclass(frozen=True)
class Lists:
    rrhs: Sites | None
    users: Sites | None

    def counts(self, scenario: Scenario) -> tuple[int, int]:
        """Of the RRHs and the users."""
        rrhs = len(self.rrhs.xy) if self.rrhs else scenario.rrhs or 0
        return rrhs, len(self.users.xy) if self.users else scenario.users or rrhs

    @property
    def projection(self) -> str | None:
        sites = self.rrhs or self.users
        return sites.projection.definition if sites and sites.projection else None


def read_lists(scenario: Scenario, warn: Callable[[str], None]) -> Lists:
    names = None if scenario.site_columns is None else ColumnNames.parse(scenario.site_columns)
    rrhs = read_sites(scenario.sites, names) if scenario.sites else None
    users = read_user_sites(scenario.user_sites, scenario.user_site_columns, rrhs) if scenario.user_sites else None
    for sites in (rrhs, users):
        for message in sites.warnings if sites else []:
            warn(message)
    return Lists(rrhs, users)


def place_rrhs(scenario: Scenario, lists: Lists, random: np.random.Generator, warn: Callable[[str], None]) -> Real:
    rrh_xy = lists.rrhs.xy if lists.rrhs else place(_area(scenario, None), scenario.rrhs or 0, random)
    if lists.users:
        distance = float(np.median(KDTree(rrh_xy).query(sample_of(lists.users.xy))[0]))
        if distance > OUT_OF_REACH:
            warn(
                f"{scenario.user_sites}: half of the users are {distance / 1000:,.0f} km or more from every RRH; "
                "check that both are on one map, with their axes in the same order"
            )
    return rrh_xy


def place_users(scenario: Scenario, lists: Lists, random: np.random.Generator) -> Iterator[Users]:
    """The users of each epoch. Those of a list keep its order, and others are sorted in space."""
    area = _area(scenario, lists.users or lists.rrhs)
    xy, home = (lists.users.xy, lists.users.xy) if lists.users else settle(area, scenario.users or 0, random)
    power = draw_user_power(len(xy), NOISE_POWER * 10 ** (scenario.snr_db / 10), scenario.power_spread_db, random)
    populations = evolve(Users(np.arange(len(xy)), xy, home, power), area, scenario.step, scenario.turnover, random)
    yield next(populations)
    for population in populations:
        yield population if lists.users else population.select(spatial_order(population.xy))


def network_of(scenario: Scenario, rrh_xy: Real, population: Users, random: np.random.Generator) -> Network:
    area = _area(scenario, None) if scenario.wrap else None
    period = (area.width, area.height) if isinstance(area, Rectangle) else None
    return Network(
        rrh_xy,
        population.xy,
        population.power,
        NOISE_POWER,
        PathLoss(scenario.alpha, scenario.r0),
        scenario.antennas,
        scenario.shadowing_db,
        int(random.integers(2**63)),
        Space(period, scenario.height or 0),
        scenario.shadowing_distance or 0,
        None if scenario.angular_spread is None else math.radians(scenario.angular_spread),
    )


def _area(scenario: Scenario, sites: Sites | None) -> Area:
    if sites:
        return AroundSites(sites.xy, scenario.user_spread or 0)
    if scenario.rectangle:
        return Rectangle(*scenario.rectangle, wraps=bool(scenario.wrap))
    if scenario.radius:
        return Disc(scenario.radius)
    disc = Disc.holding(scenario.rrhs or 0, scenario.density or DEFAULT_DENSITY)
    side = math.sqrt(math.pi) * disc.radius
    return Rectangle(side, side, wraps=True) if scenario.wrap else disc
