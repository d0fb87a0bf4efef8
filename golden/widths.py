"""Bit widths and limits: the one home of each."""

from typing import NamedTuple

SAMPLE_BITS = 16
WEIGHT_BITS = 8
MEMBRANE_BITS = 16
DECAY_BITS = 14
DECAY_SHIFT = 12
SHIFT_BITS = 3
COUNT_BITS = 14
COUNTER_BITS = 32
LAG_BITS = 6
BAND_BITS = 23
ENVELOPE_BITS = 24
QUARTET = 4

# The front end, between a sensor and the encoder.
CODE_BITS = 24
GAIN_BITS = 15
OFFSET_SHIFT = 8

DECAY_ONE = 1 << DECAY_SHIFT
SAMPLE_MIN, SAMPLE_MAX = -(1 << SAMPLE_BITS - 1), (1 << SAMPLE_BITS - 1) - 1
WEIGHT_MIN, WEIGHT_MAX = -(1 << WEIGHT_BITS - 1), (1 << WEIGHT_BITS - 1) - 1
MEMBRANE_MIN, MEMBRANE_MAX = -(1 << MEMBRANE_BITS - 1), (1 << MEMBRANE_BITS - 1) - 1
DECAY_MAX = (1 << DECAY_BITS) - 1
SHIFT_DECAYS = frozenset(
    decay for n in range(DECAY_SHIFT + 1) for decay in (1 << n, DECAY_ONE - (1 << n))
)
"""Those that keep or lose one part in a power of two, and so need no multiplier."""

MAX_SHIFT = (1 << SHIFT_BITS) - 1
MAX_LAG = (1 << LAG_BITS) - 1
MAX_CHANNELS = 64
MAX_LEVELS = 64
MAX_INPUTS = 1024
MAX_NEURONS = 256
MAX_LAYERS = 8
MAX_WEIGHTS = MAX_NEURONS * (MAX_INPUTS + (MAX_LAYERS - 1) * MAX_NEURONS)
MAX_WINDOW = 1 << COUNT_BITS - 1
ONE_RAM_WINDOW = 4096
"""The steps of history that one block RAM holds."""
MAX_RATE_HZ = 100_000


class LayerWidths(NamedTuple):
    """What a layer of narrow hardware has room for."""

    weight_bits: int
    """Of weights and biases."""
    sum_bits: int
    """Of the sum of a step's weights."""
    membrane_bits: int | None
    """Within which no membrane can overflow. None: all of `MEMBRANE_BITS`, and they may."""
    decay: int | None
    """The one that is built in. None: any can be loaded."""

    def joined(*layers: "LayerWidths") -> "LayerWidths":
        """The narrowest that has room for all of them."""
        weights, sums, membranes, decays = zip(*layers, strict=True)
        membrane = None if None in membranes else max(membranes)
        decay = decays[0] if len(set(decays)) == 1 else None
        return LayerWidths(max(weights), max(sums), membrane, decay)

    def __str__(self) -> str:
        membranes = f"{self.membrane_bits or f'overflowing {MEMBRANE_BITS}'}-bit membranes"
        decay = "any decay" if self.decay is None else f"a decay of {self.decay}"
        return f"{self.weight_bits}-bit weights, {self.sum_bits}-bit sums, {membranes} and {decay}"


Widths = tuple[LayerWidths, ...]
"""For each layer of narrow hardware. Wide hardware has none, and takes any model of its shape."""


def quartets(inputs: int) -> int:
    """How many quartets hold this many inputs."""
    return -(-inputs // QUARTET)
