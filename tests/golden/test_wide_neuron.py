"""What a layer can have beyond SYNtzulu's neuron: by hand, against its twin, and in the file."""

import json
from dataclasses import replace

import numpy as np
import pytest

from ictus.errors import InputError
from ictus.golden import Detector, FloatLayer, Layer, Network, model_from_json, model_to_json
from ictus.sim.random_models import random_extras, random_model

PULSE = [[1], [0], [0], [0]]
both_twins = pytest.mark.parametrize("fast", [False, True])


@both_twins
@pytest.mark.parametrize(
    ("settings", "membranes", "spikes"),
    [
        ({}, [4, 2, 1, 0], [1, 0, 0, 0]),
        ({"reset": "zero"}, [0, 0, 0, 0], [1, 0, 0, 0]),
        ({"reset": "subtract-late"}, [14, -3, -1, 0], [1, 0, 0, 0]),
        ({"reset": "zero-late", "bias": [6]}, [20, 0, 6, 9], [1, 0, 0, 0]),
        ({"reset": "none", "threshold": 7}, [14, 7, 3, 1], [1, 1, 0, 0]),
        ({"fires": False, "threshold": 0}, [14, 7, 3, 1], [0, 0, 0, 0]),
        ({"shift": 4, "bias": [300], "threshold": 999}, [524, 562, 581, 590], [0, 0, 0, 0]),
        ({"start": -20}, [4, 2, 1, 0], [0, 0, 0, 0]),
        ({"current_decay": 3072, "threshold": 99}, [14, 17, 15, 12], [0, 0, 0, 0]),
        ({"recurrent": [[9]]}, [4, 1, 9, 4], [1, 1, 0, 0]),
    ],
)
def test_a_pulse_worked_out_by_hand(settings, membranes, spikes, fast):
    layer = Layer(**{"weights": [[14]], "decay": 2048, "threshold": 10} | settings)
    trace = Network([layer]).run(PULSE, fast=fast)
    assert trace.membranes[0].ravel().tolist() == membranes
    assert trace.spikes[0].ravel().tolist() == spikes


@both_twins
def test_each_neuron_has_its_own_values(fast):
    layer = Layer([[40], [40]], [1024, 4096], [99, 45], start=[0, 8])
    assert Network([layer]).run(PULSE, fast=fast).membranes[0].T.tolist() == [
        [40, 10, 2, 0],
        [3, 3, 3, 3],
    ]


@both_twins
@pytest.mark.parametrize(("overflow", "second"), [("saturate", 32767), ("wrap", -16768)])
def test_a_current_that_overflows_is_counted(overflow, second, fast):
    layer = Layer([[127, 127, 127]], 0, 0, shift=6, current_decay=4096, fires=False)
    trace = Network([layer], overflow=overflow).run(np.ones((2, 3), int), fast=fast)
    assert (trace.membranes[0].ravel().tolist(), trace.overflows) == ([24384, second], (1,))


def wide_model(seed):
    rng = np.random.default_rng(seed)
    return random_model(
        seed,
        "spikes",
        rng.integers(1, 12, 3).tolist(),
        channels=9,
        extreme=seed % 3 > 0,
        extras=random_extras(rng, 3),
        overflow=("saturate", "wrap")[seed % 2],
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_fast_twin_in_chunks_equals_the_plain_one(seed):
    model = wide_model(seed)
    samples = model.encoder.stimulus(60, seed)
    plain, fast = Detector(model, fast=False), Detector(model)
    _, whole = plain.run_detailed(samples)
    parts = [fast.run_detailed(part)[1] for part in np.split(samples, [1, 1, 25])]
    for n in range(3):
        assert (np.concatenate([part.spikes[n] for part in parts]) == whole.spikes[n]).all()
        assert (np.concatenate([part.membranes[n] for part in parts]) == whole.membranes[n]).all()
    assert (fast.counters, fast.overflows) == (plain.counters, plain.overflows)


@pytest.mark.parametrize("seed", range(12))
def test_the_file_keeps_every_field_and_says_its_version(seed):
    model = wide_model(seed)
    document = json.loads(model_to_json(model))
    assert model_from_json(json.dumps(document)) == model
    wide = any(layer.extras or layer.reset for layer in model.layers)
    assert document["format_version"] == 1 + wide
    if wide:
        with pytest.raises(InputError, match="needs 2"):
            model_from_json(json.dumps(document | {"format_version": 1}))


def test_the_file_keeps_a_wide_float_layer():
    ones = np.ones((2, 2), np.float32)
    source = FloatLayer(ones, (0.5, 0.25), 1.0, recurrent=ones, start=-1.0, fires=False)
    model = replace(random_model(0, "spikes", (2,), channels=2), float_layers=(source,))
    (back,) = model_from_json(model_to_json(model)).float_layers
    assert (back.decay, back.start, back.fires) == ((0.5, 0.25), -1.0, False)
    assert (back.recurrent == ones).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shift": 8}, "shift: 8"),
        ({"bias": [300, 0]}, "bias: 300"),
        ({"decay": [1, 2, 3]}, "decay: 3 values for 2 neurons"),
        ({"start": [1, "2"]}, r"layers\.0\.start"),
        ({"current_decay": -1}, "current_decay: -1"),
        ({"recurrent": [[1, 2]]}, "recurrent"),
        ({"reset": "late"}, "reset"),
        ({"fires": False}, "layer 0 does not fire"),
    ],
)
def test_a_wrong_field_is_named(change, message):
    document = json.loads(model_to_json(random_model(0, "spikes", (2, 1))))
    document["format_version"] = 2
    document["layers"][0] |= change
    with pytest.raises(InputError, match=message):
        model_from_json(json.dumps(document))


def test_a_detector_takes_no_other_value_for_a_spike():
    detector = Detector(random_model(0, "spikes", (2,)))
    assert len(detector.run(np.eye(4))) == 4
    with pytest.raises(InputError, match="0 or 1, and these hold 3"):
        detector.run(np.array([[0, 3, 16, 9]]))
