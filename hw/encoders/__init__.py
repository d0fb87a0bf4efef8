"""Encoding slots. Each kind of encoder has a module of its name here, with a class `Slot`."""

import numpy as np

from ictus.golden.model import Model
from ictus.hw.encoders.base import EncodingSlot


def slot_class(model: Model) -> type[EncodingSlot]:
    slot: type[EncodingSlot] = model.encoder.twin_module(__name__).Slot
    return slot


def step_words(model: Model) -> int:
    """How many 16-bit words the detector takes for each step."""
    return int(slot_class(model).pack(np.zeros((1, len(model.channels)), np.int16)).shape[1])
