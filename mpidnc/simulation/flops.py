"""A receiver's cost is its real operations in a coherence block, from the estimates to the data.

What depends only on the large-scale fading, such as a whitening matrix or the clustering, serves
many blocks and is not counted.
"""

from typing import NamedTuple

from mpidnc.solver.outline import dense_flops

MULTIPLY_ADD = 8  # real operations in a complex multiplication with its addition


class Flops(NamedTuple):
    """These real operations serve all users in one coherence block."""

    factoring: float  # to form and factor the systems
    per_block: float  # the same, with the whitening and the detection of the data symbols


def whitening_flops(antennas: int) -> int:
    """Count the product of one RRH's vector with a triangular matrix whose diagonal is real."""
    return MULTIPLY_ADD * antennas * (antennas - 1) // 2 + 2 * antennas


def dense_mmse_flops(
    *,
    rrhs: int,
    antennas: int,
    users: int,
    wanted: int,
    symbols: int,
    whitens: bool,
) -> Flops:
    """Count the cheapest way to detect `wanted` of the `users` by MMSE on a dense channel.

    The smaller Gram matrix is factored. Then either each symbol goes through the factor, or
    combiners are formed once.
    """
    rows = rrhs * antennas
    smaller, larger = sorted((rows, users))
    gram = MULTIPLY_ADD * larger * smaller * (smaller + 1) // 2
    factoring = gram + float(dense_flops(smaller, smaller))
    whitening = rrhs * whitening_flops(antennas) if whitens else 0
    solve = MULTIPLY_ADD * smaller**2
    if users < rows:
        product = MULTIPLY_ADD * rows * users
        combiners = min(wanted * (solve + product), rows * solve)
    else:
        product = MULTIPLY_ADD * rows * wanted
        combiners = wanted * solve
    through_the_factor = symbols * (whitening + solve + product)
    by_combiners = combiners + wanted * (whitening + symbols * MULTIPLY_ADD * rows)
    detection = min(through_the_factor, by_combiners)
    return Flops(factoring=factoring, per_block=users * whitening + factoring + detection)
