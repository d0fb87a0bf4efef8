"""A planted fault shows in the message as what it is."""

import re
from dataclasses import replace

import pytest
from vcd.reader import TokenKind, tokenize

from ictus.eeg import Stream
from ictus.hw import layer as dense
from ictus.hw import neuron
from ictus.hw.image import register_map
from ictus.hw.shared.layout import LANES
from ictus.sim import harness
from ictus.sim.harness import Rtl
from ictus.sim.random_models import random_model
from ictus.sim.verify import verify
from ictus.targets import find_target

MODEL = random_model(1)
STREAM = Stream("random", MODEL.encoder.stimulus(400), MODEL.channels, 256, 1)
SPIKES = MODEL.encoder.encode(STREAM.samples, MODEL.encoder.start())
RESULTS = {"sum of the weights", "sum of all", "spike", "new membrane"}


def table(result):
    rows = re.findall(r"^(.+?) +(-?\d+) +(-?\d+)(  <- differs)?$", result.explanation, re.M)
    assert len(rows) == result.explanation.count("\n")
    assert all(bool(mark) == (golden != rtl) for _, golden, rtl, mark in rows)
    return {name: (int(golden), int(rtl)) for name, golden, rtl, _ in rows}


def causes(result):
    return {name: x for name, x in table(result).items() if x[0] != x[1] and name not in RESULTS}


def with_byte(region, place, value, model=MODEL, **options):
    rtl = Rtl(model)
    rtl.write(register_map(model)[region].offset + place, bytes([value % 256]))
    return verify(model, [STREAM], rtl=rtl, **options)


def test_a_wrong_weight():
    weight = int(MODEL.layers[0].weights[5, 37])
    result = with_byte("layer0.weights", 64 * 5 + 37, weight ^ 1)
    step = SPIKES[:, 37].argmax()
    assert result.first_mismatch.startswith(f"random, step {step}: layer 0 membrane[5] is ")
    assert causes(result) == {"weight of input 37": (weight, weight ^ 1)}
    active = SPIKES[step].nonzero()[0]
    assert [x for x in table(result) if "input" in x] == [f"weight of input {n}" for n in active]
    total = MODEL.layers[0].weights[5, active].sum()
    assert table(result)["sum of the weights"] == (total, total + (weight ^ 1) - weight)


@pytest.mark.parametrize(("layer", "place"), [(0, 6), (1, 0)])
def test_a_wrong_bias(layer, place):
    bias = int(MODEL.layers[layer].bias[place])
    result = with_byte(f"layer{layer}.bias", place, bias + 3)
    assert result.explanation.startswith(f"layer {layer}, neuron {place} ")
    assert causes(result) == {"bias": (bias, bias + 3)}


def test_a_leak_that_rounds_down(monkeypatch):
    product = neuron.Leak._product

    def lowered(leak):
        value, fraction = product(leak)
        return value - leak.membrane[-1] * 4095, fraction

    monkeypatch.setattr(neuron.Leak, "_product", lowered)
    monkeypatch.setattr(
        harness, "design_key", lambda *_, key=harness.design_key, **k: [*key(*_, **k), "x"]
    )
    result = verify(MODEL, [STREAM], "fast")
    (old, _), (decay, _) = table(result)["old membrane"], table(result)["decay"]
    assert causes(result) == {"after the leak": (int(old * decay / 4096), old * decay // 4096)}


@pytest.mark.slow
def test_a_wrong_weight_that_is_fixed_in_narrow_hardware(monkeypatch):
    weights = MODEL.layers[1].weights.copy()
    weights[0, 0] -= 1
    wrong, contents = MODEL.layers[1].with_values(weights=weights), dense.layer_contents
    monkeypatch.setattr(dense, "layer_contents", lambda x: contents(wrong if x.neurons == 1 else x))
    model = replace(MODEL, alarm_threshold=77)  # so that no sound build is taken from the cache
    rtl = Rtl(model, find_target("slow", narrow=[model]).datapath)
    result = verify(model, [STREAM], rtl=rtl)
    assert causes(result) == {"weight of input 0": (weights[0, 0] + 1, weights[0, 0])}


@pytest.mark.slow
def test_the_shared_datapath_shows_a_wrong_weight_and_a_wrong_bias():
    model = random_model(1, neurons=(11, 2), extras=[["recurrent"], ["start"]])
    weight, bias = int(model.layers[0].weights[9, 37]), int(model.layers[1].bias[1])
    result = with_byte("layers.weights", (64 + 11 + 37) * LANES + 1, weight ^ 1, model)
    assert causes(result) == {"weight of input 37": (weight, weight ^ 1)}
    result = with_byte("layers.bias", 2 * 12, bias ^ 1, model)
    assert causes(result) == {"bias": (bias, bias ^ 1)}


def test_the_waveform_has_the_golden_values_beside_the_rtls(tmp_path):
    bias = int(MODEL.layers[0].bias[6])
    result = with_byte("layer0.bias", 6, bias + 3, waveform=tmp_path / "first.vcd")
    scope, codes, now, pairs = [], {}, {}, []
    with (tmp_path / "first.vcd").open("rb") as file:
        for token in tokenize(file):
            if token.kind in (TokenKind.SCOPE, TokenKind.UPSCOPE):
                scope = [*scope, token.data.ident] if token.data else scope[:-1]
            elif token.kind is TokenKind.VAR:
                codes[".".join([*scope[1:], token.data.reference])] = token.data.id_code
            elif token.kind in (TokenKind.CHANGE_SCALAR, TokenKind.CHANGE_VECTOR):
                now[token.data.id_code] = token.data.value
            elif token.kind is TokenKind.CHANGE_TIME and token.data % 10:
                names = (
                    "probe0.valid",
                    "golden.layer0.neuron",
                    "golden.layer0.membrane",
                    "probe0.membrane",
                )
                valid, *values = (int(now[codes[name]]) % 65536 for name in names)
                pairs += [values] * valid
    golden, rtl = (x % 65536 for x in table(result)["new membrane"])
    assert [x for x in pairs if x[1] != x[2]] == [[6, golden, rtl]]
    assert [x[0] for x in pairs] == [*range(8)]
    assert not [name for name in codes if "$" in name]
    shown = re.findall(r"^detector\.([\w.]+)", (tmp_path / "first.gtkw").read_text(), re.M)
    assert len(shown) == 13 and set(shown) <= set(codes)
