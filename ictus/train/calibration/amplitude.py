"""The paper's levels: equally wide, and set by the range of five seizure-free minutes."""

from collections.abc import Sequence

import numpy as np

from ictus.golden import AmplitudeEncoder
from ictus.golden.widths import SAMPLE_MAX
from ictus.train.recipe import Recipe
from ictus.train.spans import Span, by_class

SECONDS = 300


def calibrate(spans: Sequence[Span], recipe: Recipe, rate_hz: float) -> AmplitudeEncoder:
    """Make equally wide levels from the first five seizure-free minutes, across records.

    Of 16 levels, a channel's minimum is the centre of level 2 and its maximum that of level 13. For
    other numbers of levels, an eighth of them lies beyond each end.
    """
    parts, wanted = [], round(SECONDS * rate_hz)
    for span in by_class(spans)[0]:
        parts.append(span.samples[:wanted])
        wanted -= len(parts[-1])
    signal = np.concatenate(parts)
    low, high = signal.min(axis=0).astype(float), signal.max(axis=0).astype(float)
    spare = recipe.levels // 8  # levels beyond each end of the range
    step = np.maximum(1, np.rint((high - low) / (recipe.levels - 1 - 2 * spare)))
    places = np.arange(1, recipe.levels) - recipe.levels // 2
    edges = np.ceil((low + high) / 2)[:, None] + step[:, None] * places
    return AmplitudeEncoder(edges=np.clip(edges, -SAMPLE_MAX, SAMPLE_MAX).astype(int).tolist())
