"""The delta-sigma steps and the rate code's edges, from the spread of seizure-free signal."""

from collections.abc import Sequence

import numpy as np

from ictus.golden import HybridEncoder
from ictus.golden.encoders.hybrid import DRAW_BITS
from ictus.golden.widths import SAMPLE_MAX
from ictus.train.recipe import Recipe
from ictus.train.spans import Span, by_class, thin

RISE, FALL = 1.0, 0.2
"""In standard deviations, as Mehrabi et al. apply them to z-scores."""

_STEPS = 1 << 18


def calibrate(spans: Sequence[Span], recipe: Recipe, rate_hz: float) -> HybridEncoder:
    """Set both codes from the mean and standard deviation of seizure-free signal.

    The delta-sigma reference rises by one deviation on a spike and falls by 0.2 on every step, so
    that input fires on 20% of steps. The rate code fires with probability sigmoid(z), so on about
    half.
    """
    signal = np.concatenate([span.samples for span in thin(by_class(spans)[0], _STEPS)])
    mean, deviation = signal.mean(axis=0), signal.std(axis=0)
    shares = (np.arange(1 << DRAW_BITS) + 0.5) / (1 << DRAW_BITS)
    scores = np.log(shares / (1 - shares))  # so that the rate code fires with sigmoid(z)
    edges = np.clip(np.rint(mean[:, None] + deviation[:, None] * scores), -SAMPLE_MAX, SAMPLE_MAX)
    rise, fall = (np.clip(np.rint(size * deviation), 1, SAMPLE_MAX) for size in (RISE, FALL))
    return HybridEncoder(
        rise=rise.astype(int).tolist(),
        fall=fall.astype(int).tolist(),
        rate_edges=edges.astype(int).tolist(),
    )
