"""Bit widths and limits: the one home of each."""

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


def quartets(inputs: int) -> int:
    """How many quartets hold this many inputs."""
    return -(-inputs // QUARTET)
