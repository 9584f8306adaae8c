"""Distance laws and Theorems 1 and 2, against the paper's tables and against random points."""

import math

import numpy as np
import pytest
from commands import facts, mpidnc, refusal
from pytest import approx

from mpidnc.errors import InputError
from mpidnc.theory import threshold
from mpidnc.theory.distances import ApproximateDisc, DiscLaw, RectangleLaw
from mpidnc.theory.threshold import PathLossChannel

DENSITY = 10e-6
DRAWS = 400_000
TABLES = [  # radius, rho, the paper's d0 and percentage, and d0 with the exact law
    (5_000, 0.95, 694, 1.93, 633.5),
    (10_000, 0.95, 705, 0.50, 668.4),
    (15_000, 0.95, 707, 0.22, 681.3),  # printed as 0.20 %
    (20_000, 0.95, 708, 0.13, 688.0),
    (10_000, 0.90, 456, 0.21, 439.5),
    (10_000, 0.93, 572, 0.33, 547.4),
    (10_000, 0.96, 807, 0.65, 760.7),
    (10_000, 0.99, 1812, 3.28, 1621.4),
]
LAWS = [DiscLaw(500), ApproximateDisc(500), RectangleLaw(700, 700), RectangleLaw(300, 900), RectangleLaw(1000, 1e-3)]


def random_distances(law):
    random = np.random.default_rng(1)
    u, v = random.random((2, 2, DRAWS))
    if isinstance(law, RectangleLaw):
        rrh, user = law.width * u + 1j * law.height * v
    else:
        rrh, user = law.radius * np.sqrt(u) * np.exp(2j * np.pi * v)
    return abs(user if isinstance(law, ApproximateDisc) else user - rrh)


def mean_of(samples):
    return approx(samples.mean(), abs=4 * samples.std() / math.sqrt(DRAWS))


@pytest.mark.parametrize(("radius", "rho", "printed", "percent", "exact"), TABLES)
def test_tables_one_and_two(radius, rho, printed, percent, exact):
    users = DENSITY * math.pi * radius**2
    d0 = threshold.closed_threshold(radius, PathLossChannel(), users, rho)
    assert round(d0) == printed
    assert round(100 * ApproximateDisc(radius).share_within(d0), 2) == percent
    assert threshold.exact_threshold(DiscLaw(radius), PathLossChannel(), users, rho) == approx(exact, abs=0.1)


def test_the_infinite_limit_is_the_limit_where_r0_is_not_one():
    channel = PathLossChannel(r0=10)
    d0 = threshold.infinite_threshold(DENSITY, channel, 0.95)
    assert d0 == approx(712.6, abs=0.1)
    for law in DiscLaw(1e8), ApproximateDisc(1e8), RectangleLaw(1e8, 2e8):
        assert threshold.exact_threshold(law, channel, DENSITY * law.area, 0.95) == approx(d0, abs=0.1)


@pytest.mark.parametrize("law", LAWS, ids=str)
def test_a_law_matches_random_points(law):
    distance = random_distances(law)
    for x in np.linspace(0.02, 0.85, 12) * law.longest:
        assert law.share_within(x) == mean_of(distance < x)
    assert law.moment(0, 1e-12) == approx(1, abs=1e-9)
    assert law.density(1.01 * law.longest) == 0


def test_mean_distances_are_the_known_constants():
    assert DiscLaw(1).moment(1, 1e-9) == approx(128 / (45 * math.pi), rel=1e-10)
    assert RectangleLaw(1, 1).moment(1, 1e-9) == approx((2 + math.sqrt(2) + 5 * math.asinh(1)) / 15, rel=1e-10)


@pytest.mark.parametrize("alpha", [1.5, 2, 3.7])
@pytest.mark.parametrize("law", LAWS, ids=str)
def test_gains_match_random_points(law, alpha):
    channel, d0 = PathLossChannel(alpha, r0=60), 250  # a large r0 gives the point mass weight
    distance = random_distances(law)
    gain = np.maximum(distance, channel.r0) ** -alpha
    assert threshold.mean_gain(law, channel) == mean_of(gain)
    assert threshold.kept_gain(law, channel, d0) == mean_of(gain * (distance < d0))
    assert threshold.residual_power(law, channel, 7, d0) == mean_of(7e8 * gain * (distance >= d0))


def test_unequal_powers_count_the_other_users():
    law, channel, power = DiscLaw(500), PathLossChannel(r0=60, snr=1e10), np.array([0, 1, 3, 10.0])
    distance = random_distances(law)
    gain = np.maximum(distance, 60) ** -3.7
    mu, kept = gain.mean(), (gain * (distance < 250)).mean()
    expected = kept / (mu * ((mu - kept) * 1e10 * np.array([14, 13, 11, 4]) + 1))
    assert threshold.ratio_bounds(law, channel, power, 250) == approx(expected, rel=0.01)
    assert threshold.ratio_bounds(law, channel, np.ones(4), 250) == approx(threshold.ratio_bound(law, channel, 4, 250))


@pytest.mark.parametrize(
    "channel", [PathLossChannel(), PathLossChannel(2.1, 5, 1e3), PathLossChannel(6, 0.01, 1e20), PathLossChannel(snr=1)]
)
@pytest.mark.parametrize("rho", [0.6, 0.95, 0.9999])
def test_each_threshold_keeps_the_ratio_asked_for(channel, rho):
    closed = threshold.closed_threshold(4000, channel, 300, rho)
    assert threshold.ratio_bound(ApproximateDisc(4000), channel, 300, closed) == approx(rho, rel=1e-9)
    infinite = threshold.infinite_threshold(DENSITY, channel, rho)
    assert threshold.infinite_ratio_bound(DENSITY, channel, infinite) == approx(rho, rel=1e-9)
    for law in DiscLaw(4000), RectangleLaw(9000, 200):
        exact = threshold.exact_threshold(law, channel, 300, rho)
        assert threshold.ratio_bound(law, channel, 300, exact) == approx(rho, rel=1e-9)


def test_the_ends_of_the_range():
    law, quiet = DiscLaw(4000), PathLossChannel(r0=3, snr=1)
    assert threshold.exact_threshold(law, quiet, 300, 0.01) == 3
    assert threshold.closed_threshold(4000, quiet, 300, 0.01) == 3
    assert threshold.infinite_threshold(DENSITY, quiet, 0.01) == 3
    assert threshold.ratio_bound(law, quiet, 300, 2) == threshold.infinite_ratio_bound(DENSITY, quiet, 2) == 0
    assert threshold.ratio_bound(law, quiet, 300, 8001) == 1
    assert threshold.exact_threshold(law, PathLossChannel(1, snr=1e30), 300, 0.95) == approx(8000)


@pytest.mark.parametrize(
    ("alpha", "rho", "cause"),
    [(2, 0.9, "alpha"), (1.5, 0.9, "alpha"), *((3.7, rho, "rho") for rho in (0, 1, -0.5, math.nan))],
)
def test_formulas_refuse_what_they_cannot_take(alpha, rho, cause):
    with pytest.raises(InputError, match=cause):
        threshold.closed_threshold(5000, PathLossChannel(alpha), 100, rho)
    with pytest.raises(InputError, match=cause):
        threshold.infinite_threshold(DENSITY, PathLossChannel(alpha), rho)


def test_too_few_users_and_an_overflow_are_refused():
    with pytest.raises(InputError, match=r"0\.5 users"):
        threshold.exact_threshold(DiscLaw(100), PathLossChannel(), 0.5, 0.9)
    with pytest.raises(InputError, match="overflows"):
        threshold.infinite_threshold(DENSITY, PathLossChannel(2.001), 0.9)


def test_the_command_gives_table_one():
    report = facts("threshold", "--rho", 0.95, "--radius", 5000, "--user-density", 10)
    assert report["d0"] == approx(694.3, abs=0.1)
    assert report["nonzero_share"] == approx(0.0193, abs=5e-5)
    assert report["coefficients_per_rrh"] == approx(math.pi * 0.6943**2 * 10, abs=0.01)


def test_the_command_answers_the_reverse():
    report = facts("threshold", "--d0", 633.5, "--radius", 5000, "--user-density", 10, "--method", "exact")
    assert report["rho"] == approx(0.95, abs=1e-4)


def test_the_command_takes_a_rectangle_and_a_low_alpha():
    report = facts("threshold", "--rectangle", "300,900", "--user-density", 100, "--alpha", 2, "--snr-db", 40)
    assert report["nonzero_share"] == mean_of(random_distances(RectangleLaw(300, 900)) < report["d0"])


def test_the_infinite_limit_needs_no_area():
    assert "d0 = 712.6 m" in mpidnc("threshold", "--method", "infinite", "--user-density", 10, "--r0", 10).stdout


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--radius 5000 --alpha 2", "alpha above 2"),
        ("--radius nan", "--radius: 'nan'"),
        ("--rectangle 5000,900 --method closed", "--method exact"),
    ],
)
def test_the_command_refuses(options, cause):
    assert cause in refusal("threshold", "--user-density", 10, *options.split())
