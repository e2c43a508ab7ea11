"""NumPy's standard normal draws, several times faster. Drawing is otherwise most of the cost of a sample.

This is the ziggurat of Marsaglia and Tsang (2000) on the same stream of bits, so it gives the same numbers to
rounding. It gains by running the generator in line, and by having no branch on the sign.
"""

from __future__ import annotations

import math

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from stochnet_pyomo.probability.arrays import Floats, inner_kernel

LAYERS = 256
TAIL_START = 3.6541528853610088  # At which 256 layers of equal area just cover the density.
FEW = 20_000  # Fewer numbers do not repay a call of the kernel.
NARROW = 12  # Nor does so small a problem repay compiling it.
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]


def _layers() -> Floats:
    """Return rows of each layer's width, its share wholly under the density, and the density at its edge."""
    edges, height = [TAIL_START], math.exp(-(TAIL_START**2) / 2)
    area = TAIL_START * height + math.sqrt(math.pi / 2) * math.erfc(TAIL_START / math.sqrt(2))
    while len(edges) < LAYERS - 1:
        edges.append(math.sqrt(-2 * math.log(area / edges[-1] + math.exp(-(edges[-1] ** 2) / 2))))
    # Layer 0 is the base, with the tail. The others run from the top down.
    widths, inner = np.array([area / height, *edges[::-1]]), np.array([TAIL_START, 0.0, *edges[:0:-1]])
    return np.array([widths, inner / widths, np.exp(-(np.array([0.0, *edges[::-1]]) ** 2) / 2)])


_LAYERS = _layers()


def standard_normals(rng: np.random.Generator, count: int, width: int) -> Floats:
    """Draw the same numbers as `rng.standard_normal((count, width))`, to rounding."""
    if count * width < FEW or width < NARROW or not isinstance(rng.bit_generator, np.random.SFC64):
        return rng.standard_normal((count, width))
    state, scores = rng.bit_generator.state, np.empty(count * width)
    _fill(scores, state["state"]["state"], _LAYERS)
    rng.bit_generator.state = state
    return scores.reshape(count, width)


@register_jitable(_nrt=False)
def _next(state: State) -> tuple[np.uint64, State]:
    a, b, c, counter = state
    bits, turned = a + b + counter, c << np.uint64(24) | c >> np.uint64(40)
    return bits, (b ^ b >> np.uint64(11), c + (c << np.uint64(3)), turned + bits, counter + np.uint64(1))


@inner_kernel
def _fill(scores: Floats, words: NDArray[np.uint64], layers: Floats) -> None:
    state, filled = (words[0], words[1], words[2], words[3]), np.uint64(0)
    while filled < np.uint64(len(scores)):
        bits, state = _next(state)
        layer, along = bits & np.uint64(LAYERS - 1), np.int64(bits >> np.uint64(9)) & (1 << 52) - 1
        sign, share = 1 - (np.int64(bits >> np.uint64(7)) & 2), along * 2.0**-52
        size = share * layers[0, layer]
        if share >= layers[1, layer]:
            bits, state = _next(state)
            uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
            if layer:
                low, high = layers[2, layer], layers[2, layer - np.uint64(1)]
                if low + uniform * (high - low) >= math.exp(-size * size / 2):
                    continue
            while not layer:
                bits, state = _next(state)
                beyond = -math.log1p(-uniform) / TAIL_START
                if -2 * math.log1p(np.int64(bits >> np.uint64(11)) * -(2.0**-53)) > beyond * beyond:
                    size, sign = TAIL_START + beyond, 1 - (along >> 7 & 2)
                    break
                bits, state = _next(state)
                uniform = np.int64(bits >> np.uint64(11)) * 2.0**-53
        scores[filled] = sign * size
        filled += np.uint64(1)
    words[0], words[1], words[2], words[3] = state
