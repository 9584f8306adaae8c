"""A checksum that ranks can take of their slices and add up, at the speed of memory."""

from libc.stdint cimport uint64_t


def mixed_sum(const uint64_t[::1] words, uint64_t first):
    """The sum modulo 2^64 of the words, each scrambled with its position. Positions count from `first`."""
    # Odd multipliers from the digits of the golden ratio, √3 and √5. Each step can be undone, so a change
    # in one word always shows.
    cdef uint64_t stride = 0x9E3779B97F4A7C15ULL, one = 0xBB67AE8584CAA73BULL, two = 0x3C6EF372FE94F82BULL
    cdef uint64_t word, total = 0, key = (first + 1) * stride
    cdef Py_ssize_t i
    for i in range(words.shape[0]):
        word = words[i] + key
        word = (word ^ (word >> 32)) * one
        word = (word ^ (word >> 29)) * two
        total += word ^ (word >> 32)
        key += stride
    return total
