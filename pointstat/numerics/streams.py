"""The first uniform numbers of many replicates' generators, in one compiled call.

Making a generator holds Python's lock for longer than a small pattern takes to measure.
The numbers are numpy's own, bit for bit: its `SeedSequence` hash, then PCG64 (O'Neill
2014), whose 128-bit integers are held here as a high and a low half.
"""

import numpy as np

from pointstat.common.arrays import FloatArray, IntArray
from pointstat.common.compiled import compiled, inlined
from pointstat.common.random import Streams

Wide = tuple[np.uint64, np.uint64]
_MULTIPLIER = np.uint64(0x2360ED051FC65DA4), np.uint64(0x4385DF649FCCF645)
_ONE, _HALF, _LOW = np.uint64(1), np.uint64(32), np.uint64(2**32 - 1)


def first_uniforms(streams: Streams, size: int) -> FloatArray:
    """Return what ``random(size)`` gives for each generator, as a row."""
    out = np.empty((len(streams.numbers), size))
    _fill(_seeds(streams), out)
    return out


def _seeds(streams: Streams) -> IntArray:
    """Mix each replicate's number into the pool, and draw four words from that."""
    numbers = np.array(streams.numbers, np.uint32)[:, None].repeat(4, axis=1)
    # The entropy alone has used the first 16 constants of this hash.
    hashed = _hashed(numbers, 0x43B0D7E5 * 0x931E8875**16, 0x931E8875)
    pool = np.random.SeedSequence(streams.entropy.tolist()).pool
    pools = np.uint32(0xCA01F9DD) * pool - np.uint32(0x4973F715) * hashed
    halves = _hashed(np.tile(pools ^ pools >> 16, 2), 0x8B51F9DD, 0x58F38DED)
    return halves.astype("<u4").view("<u8").astype(np.uint64)


def _hashed(words: IntArray, first: int, factor: int) -> IntArray:
    powers = [first * factor**k % 2**32 for k in range(words.shape[1] + 1)]
    constants = np.array(powers, np.uint32)
    words = (words ^ constants[:-1]) * constants[1:]
    return words ^ words >> 16


@compiled
def _fill(seeds: IntArray, out: FloatArray) -> None:
    for row in range(len(out)):
        high, low = seeds[row, 2], seeds[row, 3]
        increment = high << _ONE | low >> np.uint64(63), low << _ONE | _ONE
        state = _next(_sum(increment, (seeds[row, 0], seeds[row, 1])), increment)
        for column in range(out.shape[1]):
            state = _next(state, increment)
            folded, turn = state[0] ^ state[1], state[0] >> np.uint64(58)
            bits = folded >> turn | folded << (np.uint64(64) - turn & np.uint64(63))
            out[row, column] = (bits >> np.uint64(11)) * 2.0**-53


@inlined
def _sum(one: Wide, other: Wide) -> Wide:
    low = one[1] + other[1]
    return one[0] + other[0] + np.uint64(low < one[1]), low


@inlined
def _next(state: Wide, increment: Wide) -> Wide:
    """Return state × multiplier + increment, modulo 2¹²⁸."""
    a, b = state[1], _MULTIPLIER[1]
    middle = (a >> _HALF) * (b & _LOW) + ((a & _LOW) * (b & _LOW) >> _HALF)
    other = (a & _LOW) * (b >> _HALF) + (middle & _LOW)
    carried = (a >> _HALF) * (b >> _HALF) + (middle >> _HALF) + (other >> _HALF)
    return _sum((carried + state[0] * b + a * _MULTIPLIER[0], a * b), increment)
