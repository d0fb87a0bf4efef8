"""Where the shared datapath keeps a network's parameters."""

from collections.abc import Sequence

import numpy as np

from ictus.golden.layer import NEURON_VALUES, Layer
from ictus.hw.table import words

LANES = 8
"""Neurons whose weights for one source lie in one row. SPRAM gives that many bytes a cycle."""
WORD_TABLES = ("bias", "shift", *NEURON_VALUES)


def passes(layer: Layer) -> int:
    return -(-layer.neurons // LANES)


def weight_bytes(layers: Sequence[Layer]) -> int:
    return sum(LANES * passes(layer) * layer.sources for layer in layers)


def by_neuron(layers: Sequence[Layer], table: str) -> bool:
    """Whether a table of words has one for each neuron of the network, or one for each layer."""
    return table == "bias" or any(isinstance(getattr(layer, table), tuple) for layer in layers)


def _weight_rows(layer: Layer) -> bytes:
    """For each pass, a row for each input and then for each recurrent source."""
    sources = [layer.weights] if layer.recurrent is None else [layer.weights, layer.recurrent]
    padded = np.pad(np.hstack(sources), ((0, -layer.neurons % LANES), (0, 0)))
    return padded.reshape(-1, LANES, layer.sources).transpose(0, 2, 1).tobytes()


def shared_contents(layers: Sequence[Layer]) -> dict[str, bytes]:
    """The tables. One that no layer needs is left out."""
    contents = {"weights": b"".join(map(_weight_rows, layers))}
    for name in WORD_TABLES:
        if name == "bias" or any(getattr(layer, name) is not None for layer in layers):
            kept = slice(None if by_neuron(layers, name) else 1)
            contents[name] = words(np.concatenate([layer.each(name)[kept] for layer in layers]))
    return contents
