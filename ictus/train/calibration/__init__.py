"""An encoder's parameters from training signal: one module for each kind, named after it.

A module has one function, `calibrate(spans, recipe, rate_hz) -> Encoder`.
"""

from collections.abc import Sequence

import numpy as np

from ictus.errors import InputError, warn
from ictus.golden.encoders import Encoder, find_encoder
from ictus.train.recipe import Recipe
from ictus.train.spans import Span


def calibrate(
    spans: Sequence[Span], recipe: Recipe, rate_hz: float, channels: Sequence[str]
) -> Encoder:
    flat = [
        name
        for channel, name in enumerate(channels)
        if not any(np.ptp(span.samples[:, channel]) for span in spans)
    ]
    if len(flat) == len(channels):
        raise InputError(f"the training signal is flat in {', '.join(flat)}; choose other channels")
    if flat:
        warn(f"the training signal is flat in {', '.join(flat)}")
    module = find_encoder(recipe.encoder).twin_module(__name__)
    encoder: Encoder = module.calibrate(spans, recipe, rate_hz)
    return encoder
