"""The rules that say which links are kept: `--d0`, `--rho` and `--links-per-user`.

Each rule comes down to a length d0 in metres. A link is kept if it has more gain than an
unshadowed link of that length.
"""

from dataclasses import dataclass
from typing import Protocol

from mpidnc.radio import sparsification
from mpidnc.radio.network import Network
from mpidnc.radio.sparsification import Sparsification
from mpidnc.scenario.options import Scenario


class ThresholdRule(Protocol):
    """A rule can draw the kept links alone, or pick them from more links that are already drawn."""

    def draw_kept(self, network: Network, link_limit: int) -> Sparsification:
        """Draw the kept links of every antenna, and refuse if there are more than `link_limit`."""

    def guess_d0(self, network: Network) -> float:
        """Return a length at or a little above d0, without drawing any link."""

    def d0_among(self, network: Network, drawn: Sparsification) -> float:
        """Return d0, given links of the RRHs that include all those to be kept."""


@dataclass(frozen=True)
class KeepWithin:
    """This rule takes d0 as it is given."""

    d0: float

    def draw_kept(self, network: Network, link_limit: int) -> Sparsification:
        return sparsification.sparsify_at(network, self.d0, link_limit)

    def guess_d0(self, network: Network) -> float:
        return self.d0

    def d0_among(self, network: Network, drawn: Sparsification) -> float:
        return self.d0


@dataclass(frozen=True)
class KeepSinrRatio:
    """This rule takes the shortest d0 that keeps the share `rho` of the SINR with all links."""

    rho: float

    def draw_kept(self, network: Network, link_limit: int) -> Sparsification:
        return sparsification.sparsify_for(network, self.rho, link_limit)

    def guess_d0(self, network: Network) -> float:
        return sparsification.guess_for_ratio(network, self.rho)

    def d0_among(self, network: Network, drawn: Sparsification) -> float:
        return sparsification.d0_for_ratio(network, drawn, self.rho)


@dataclass(frozen=True)
class KeepStrongest:
    """This rule keeps the strongest links, so that a user has so many RRHs on average."""

    links_per_user: float

    def draw_kept(self, network: Network, link_limit: int) -> Sparsification:
        return sparsification.sparsify_to(network, self.links_per_user, link_limit)

    def guess_d0(self, network: Network) -> float:
        return sparsification.guess_for_links(network, self.links_per_user)

    def d0_among(self, network: Network, drawn: Sparsification) -> float:
        return sparsification.d0_for_links(network, drawn.links, self.links_per_user)


def threshold_rule(scenario: Scenario) -> ThresholdRule | None:
    """Return the rule of a scenario whose defaults are filled in, or None for serving clusters."""
    if scenario.d0:
        return KeepWithin(scenario.d0)
    if scenario.rho:
        return KeepSinrRatio(scenario.rho)
    if scenario.links_per_user:
        return KeepStrongest(scenario.links_per_user)
    return None
