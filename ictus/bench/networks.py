"""The size and speed of published network shapes, with random weights and a tenth spiking."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from ictus.boards.bitstream import build
from ictus.errors import CheckFailed
from ictus.golden import Layer, Model, Network, SpikeEncoder, widths
from ictus.golden.encoders.base import Samples
from ictus.hw.datapath import LINK
from ictus.hw.latency import worst_case
from ictus.run.check import check
from ictus.sim.harness import Rtl

SYNTZULU = (32, 64, 128, 64, 12)
_SHAPES = (SYNTZULU, (784, 128, 10), (200, 256, 200))
_SHARE = 0.1
_STEPS = 500


def sparse_network(sizes: Sequence[int]) -> tuple[Model, Samples]:
    """A model and its input. Each threshold is the highest at which a tenth of a layer fires."""
    rng = np.random.default_rng(0)
    spikes = samples = rng.random((_STEPS, sizes[0])) < _SHARE
    layers = []
    for inputs, neurons in pairwise(sizes):
        weights = rng.integers(widths.WEIGHT_MIN, widths.WEIGHT_MAX + 1, (neurons, inputs))
        layer = Layer(weights, widths.DECAY_ONE * 9 // 10, 0)

        def fired(threshold: int, layer: Layer = layer, arriving: Any = spikes) -> Any:
            return Network([replace(layer, threshold=threshold)]).run(arriving).spikes[0]

        thresholds = range(widths.MEMBRANE_MAX)
        too_high = bisect_left(thresholds, True, key=lambda x: fired(x).mean() < _SHARE)
        layers.append(replace(layer, threshold=too_high - 1))
        spikes = fired(too_high - 1)
    model = Model(
        channels=tuple(f"in{n}" for n in range(sizes[0])),
        sample_rate_hz=256,
        microvolts_per_count=1,
        encoder=SpikeEncoder(width=sizes[0]),
        layers=tuple(layers),
        alarm_threshold=1,
    )
    return model, samples.astype(np.int16)


def mean_cycles(model: Model, samples: Samples) -> float:
    """From a step's first word to its result, in an RTL that equals the golden model."""
    rtl = Rtl(model, optimize="-O0")
    if (found := check(model, rtl, [samples])).mismatches:
        raise CheckFailed(f"the hardware differs from the golden model at {found.first}")
    return rtl.cycles / len(samples)


def large_networks(quick: bool) -> list[dict[str, Any]]:
    """On the `link` target."""
    rows = []
    for sizes in _SHAPES[: 1 if quick else None]:
        model, samples = sparse_network(sizes)
        built = build(model).to_json()
        rows.append(
            {
                "name": "-".join(map(str, sizes)),
                "weights": model.parameters,
                "cycles_mean": mean_cycles(model, samples),
                "cycles_max": worst_case(model, LINK).sample,
                **{key: built[key] for key in ("logic_cells", "bram", "spram", "dsp", "fmax_mhz")},
                "netlist_steps": built["netlist_steps"],
            }
        )
    return rows
