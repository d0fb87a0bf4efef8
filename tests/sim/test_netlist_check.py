"""`build` must refuse a netlist that is wrong."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from amaranth import Const

from ictus.boards import bitstream, synthesis
from ictus.errors import CheckFailed
from ictus.golden import Detector, load_model, model_to_json, widths
from ictus.golden.encoders import ENCODERS
from ictus.sim import netlist, netlist_check
from ictus.sim.random_models import random_model
from ictus.targets import TARGETS, find_target

TRAINED = Path(__file__).parents[1] / "compat" / "9f695dc" / "paper.json"
SMALL = random_model(2, neurons=(2, 1), channels=2, levels=4, window=16)


@pytest.mark.parametrize("kind", ["amplitude", "slope"])
def test_the_stimulus_reaches_every_level_and_both_sides_of_every_edge(kind):
    encoder = random_model(0, kind).encoder
    encoder = encoder.model_copy(update={"edges": (tuple(range(-3500, 4000, 500)),) * 4})
    model = replace(random_model(0, kind), encoder=encoder)
    values = encoder.values(netlist_check._varied(model), encoder.start())
    edges = np.array(encoder.edges[0])
    for channel in values.T:
        assert {*edges, *(edges - 1)} <= set(channel)
        assert channel.min() <= widths.SAMPLE_MIN and channel.max() >= widths.SAMPLE_MAX


@pytest.mark.parametrize("kind", ENCODERS)
def test_loaded_models_reach_both_ends_of_a_membrane_and_an_alarm(kind):
    _, extreme, lively = netlist_check.trials_of(random_model(0, kind), TARGETS["link"])
    membranes = Detector(extreme.model).run_detailed(extreme.samples)[1].membranes[0]
    assert membranes.min() == widths.MEMBRANE_MIN
    assert membranes.max() > widths.MEMBRANE_MAX // 2
    assert set(Detector(lively.model).run(lively.samples).alarm[4096:]) == {False, True}


def test_a_fixed_model_is_taken_through_an_alarm():
    ((_, model, samples),) = netlist_check.trials_of(load_model(TRAINED), TARGETS["slow"])
    alarm = Detector(model).run(samples).alarm
    assert (alarm.any(), alarm[-1]) == (True, False)


def invert_a_gate(block):
    def plant(text):
        gate = rf"(\.LUT_INIT\(16'h)(\w+)(\)\n  \) \\{block}\.)"
        return re.sub(gate, lambda m: f"{m[1]}{int(m[2], 16) ^ 0xFFFF:04x}{m[3]}", text, count=1)

    return plant


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "plant"),
    [
        ("link", invert_a_gate("link.framer")),
        ("fast", lambda text: text.replace(".A_SIGNED(32'd1)", ".A_SIGNED(32'd0)", 1)),
        ("soc", invert_a_gate("frontend")),
        # Layer 0 adds twice a step, so a sign that is inverted there cancels.
        ("slow", invert_a_gate("detector.layer1.core0")),
    ],
)
def test_a_planted_fault_stops_the_build(ictus, tmp_path, monkeypatch, target, plant):
    def faulty(design):
        sound = synthesis.synthesize(design).read_text()
        assert plant(sound) != sound
        (tmp_path / "netlist.v").write_text(plant(sound))
        return tmp_path / "netlist.v"

    for module in (bitstream, netlist, netlist_check):
        monkeypatch.setattr(module, "synthesize", faulty)
    (tmp_path / "model.json").write_text(model_to_json(replace(SMALL, sample_rate_hz=250)))
    outcome = ictus("build", tmp_path / "model.json", "--target", target, "-o", tmp_path / "out")
    assert (outcome.status, "netlist is wrong" in outcome.err) == (1, True), outcome.err
    assert not (tmp_path / "out").exists()


def constant_product(leak):
    return leak.membrane * Const(3687, 14), 12


@pytest.mark.slow
def test_slow_does_not_build_without_the_workaround_for_a_constant_decay(monkeypatch):
    """Yosys errs on an odd decay. One that no longer does fails this test."""
    monkeypatch.setattr("ictus.hw.neuron.Leak._product", constant_product)
    model = random_model(0, window=16)
    model = replace(model, layers=tuple(replace(layer, decay=3687) for layer in model.layers))
    with pytest.raises(CheckFailed, match="netlist is wrong"):
        bitstream.build(model, target="slow")


@pytest.mark.slow
@pytest.mark.parametrize(("target", "bits", "neurons"), [("link", 3, 3), ("slow", 5, 5)])
def test_weights_that_fill_no_whole_word_of_a_block_ram_keep_their_values(target, bits, neurons):
    model = random_model(2, neurons=(neurons, 1), channels=3, levels=4, window=16)
    layers = [
        x.with_values(weights=x.weights >> 8 - bits, bias=x.bias >> 8 - bits) for x in model.layers
    ]
    model = replace(model, layers=layers)
    narrow = find_target(target, narrow=[model])
    assert narrow.datapath.widths[0].weight_bits == bits
    assert narrow.check_netlist(model, 1_000_000) > 100
