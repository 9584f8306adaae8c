"""The rules for the kept links and the limit on their number, which generate and simulate share."""

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from mpidnc.errors import InputError
from mpidnc.scenario.deployment import Deployment, SiteLists
from mpidnc.scenario.footprint import Footprint
from mpidnc.scenario.gains import draw_gains
from mpidnc.scenario.options import Scenario
from mpidnc.scenario.threshold import threshold_rule


@pytest.mark.parametrize("threshold", [{"d0": 400}, {"rho": 0.8}, {"links_per_user": 5}], ids=str)
def test_a_rule_keeps_the_same_links_alone_and_among_all(threshold):
    deployment = Deployment(Scenario(rrhs=60, users=40, **threshold), SiteLists())
    random = np.random.default_rng(0)
    network = deployment.network(deployment.place_rrhs(random), next(deployment.place_users(random)), random)
    rule = threshold_rule(deployment.scenario)
    alone = rule.draw_kept(network, 10**6)
    among_all = draw_gains(network, rule, pilots=0, link_limit=10**6)

    is_near = cdist(network.rrh_xy, network.user_xy) < alone.d0
    assert 0 < is_near.sum() < is_near.size
    assert np.array_equal([alone.links.rrh, alone.links.user], np.nonzero(is_near))
    assert np.array_equal(among_all.kept, is_near.ravel())
    assert alone.d0 <= rule.guess_d0(network) < 1.2 * alone.d0


def test_the_links_get_the_memory_that_the_rest_leaves():
    footprint = Footprint(
        fixed_bytes=2 * 10**9, bytes_per_link=100, antennas_per_link=4, refusal="{needed} > {available}"
    )
    assert footprint.link_limit(3e9) == 10**7
    assert footprint.link_limit(1e15) == 2**29 - 1
    with pytest.raises(InputError, match=r"2\.0 > 1\.5"):
        footprint.link_limit(1.5e9)
