"""Hardware that is sized to its model, under the inputs that drive it furthest."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.boards.driver import Board
from ictus.errors import IctusWarning, InputError
from ictus.golden import AmplitudeEncoder, Layer, Model, Network, SpikeEncoder
from ictus.golden.ranges import lack_of_width, layer_widths, model_widths, widest
from ictus.golden.widths import SHIFT_DECAYS, LayerWidths
from ictus.hw.datapath import Datapath
from ictus.hw.layer import DenseLayer
from ictus.hw.neuron import Arithmetic
from ictus.run.check import check
from ictus.sim.harness import Rtl
from ictus.sim.netlist_check import trials_of
from ictus.sim.random_models import random_model
from ictus.sim.virtual import VirtualBoard
from ictus.targets import find_target

RESETS = ("subtract", "zero", "subtract-late", "zero-late")
HALF = 2048


def model_of(*layers, encoder=None, **fields):
    encoder = encoder or SpikeEncoder(width=layers[0].inputs)
    return Model(
        channels=tuple(map(str, range(encoder.channels))),
        sample_rate_hz=256,
        microvolts_per_count=1,
        encoder=encoder,
        layers=layers,
        window=8,
        alarm_threshold=1,
        **fields,
    )


@pytest.mark.parametrize(
    ("layer", "expected"),
    [
        # -8 a step settles at -15 when half is kept; 3 + 3 never lifts a membrane past 15.
        (Layer([[-8, 3, 3, 0]], HALF, 5), (4, 4, 5, HALF)),
        # With the bias, -9 a step passes -16.
        (Layer([[-8, 3, 3, 0]], HALF, 5, [-1]), (4, 4, 6, HALF)),
        # 28 a step, less 2 for each spike, settles at 53. A reset to zero stops it at 28.
        (Layer([[7, 7, 7, 7]], HALF, 2), (4, 6, 7, HALF)),
        (Layer([[7, 7, 7, 7]], HALF, 2, reset="zero"), (4, 6, 6, HALF)),
        # The threshold must fit too, and so must the bias among the weights.
        (Layer([[1, 0, 0, 0]], 0, 100, [-5]), (4, 2, 8, 0)),
        # Without a leak a membrane sinks for ever, unless no input is negative.
        (Layer([[1, -1, 0, 0]], 4096, 3), (2, 2, None, 4096)),
        (Layer([[1, 1, 0, 0]], 4096, 3), (2, 3, 4, 4096)),
    ],
)
def test_widths_worked_out_by_hand(layer, expected):
    assert layer_widths(layer, "subtract") == expected


def test_a_level_encoder_gives_one_spike_a_row():
    layer, levels = (
        Layer([[7, 7, 7, 7, -1, -8, 0, 0]], 0, 1),
        AmplitudeEncoder(edges=((0, 1, 2),) * 2),
    )
    assert model_widths(model_of(layer, encoder=levels))[0].sum_bits == 4  # -1 to 7
    assert model_widths(model_of(layer))[0].sum_bits == 6  # -9 to 28


def random_narrow_layer(rng, inputs, neurons):
    most = 1 << rng.integers(1, 7)
    decay = rng.choice([*SHIFT_DECAYS] if rng.random() < 0.5 else rng.integers(3800, size=9))
    weights, bias = rng.integers(-most, most, (neurons, inputs)), rng.integers(-most, most, neurons)
    return Layer(
        weights, min(decay, 3840), rng.integers(-1, 4 * most), bias, reset=rng.choice(RESETS)
    )


def worst_spikes(layer, rng, spell):
    """The highest current for a spell, the lowest, and each straight after the other."""
    weights, bias = layer.weights.astype(int), layer.bias_or_zeros
    up = weights[(weights.clip(0).sum(axis=1) + bias).argmax()] > 0
    down = weights[(weights.clip(None, 0).sum(axis=1) + bias).argmin()] < 0
    return np.array(
        [*[up] * spell, *[down] * spell, up, down, *(rng.random((4, layer.inputs)) < 0.5)]
    )


def stored_by(layer, arithmetic, datapath, spikes):
    hardware, stored = DenseLayer(layer, arithmetic, datapath), []
    masks = np.packbits(spikes, axis=1, bitorder="little").ravel().tolist()

    async def bench(context):
        context.set(hardware.o.ready, 1)
        while len(stored) < len(spikes) * layer.neurons:
            context.set(hardware.i.valid, bool(masks))
            context.set(hardware.i.payload, {"mask": masks[0] if masks else 0, "last": 1})
            probe = hardware.probe
            _, _, taken, valid, *neuron = await context.tick().sample(
                hardware.i.ready, probe.valid, probe.spike, probe.membrane
            )
            del masks[:taken]
            stored.extend([neuron] * valid)

    simulator = Simulator(hardware)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return np.array(stored).reshape(len(spikes), -1, 2)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 2, 4]), st.booleans())
def test_a_narrow_layer_equals_the_golden_one_on_its_worst_input(seed, cores, chained):
    rng = np.random.default_rng(seed)
    layer = random_narrow_layer(rng, 4, rng.integers(1, 6))
    spikes = worst_spikes(layer, rng, 3 * 4096 // (4096 - layer.decay))
    golden = Network([layer]).run(spikes)
    arithmetic = Arithmetic((layer.reset,), "saturate").narrowed(layer_widths(layer, "subtract"))
    found = stored_by(layer, arithmetic, Datapath(cores, chained), spikes)
    assert np.array_equal(found, np.stack([golden.spikes[0], golden.membranes[0]], axis=2))


@pytest.mark.parametrize("field", ["weight_bits", "sum_bits", "membrane_bits"])
def test_one_bit_less_gives_other_results(field):
    layer = Layer([[-8, -8, 3, 3]] * 3, HALF, 5)
    spikes, widths = worst_spikes(layer, np.random.default_rng(0), 8), layer_widths(layer, "zero")
    narrower = widths._replace(**{field: getattr(widths, field) - 1})
    found = stored_by(layer, Arithmetic(("zero",), "wrap").narrowed(narrower), Datapath(2), spikes)
    assert not np.array_equal(found[..., 1], Network([layer], "zero").run(spikes).membranes[0])


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_no_membrane_leaves_its_proved_bits(seed):
    rng = np.random.default_rng(seed)
    layer = random_narrow_layer(rng, 12, 3)
    membranes = Network([layer]).run(worst_spikes(layer, rng, 150)).membranes[0].astype(int)
    bits = layer_widths(layer, "subtract").membrane_bits or 16
    assert -1 << bits - 1 <= membranes.min() and membranes.max() < 1 << bits - 1


@pytest.mark.slow
@pytest.mark.parametrize("target", ["link", "fast", "slow"])
def test_a_narrow_network_equals_the_golden_model_on_its_worst_input(target):
    rng = np.random.default_rng(len(target) + ord(target[0]))
    encoder = AmplitudeEncoder(edges=(tuple(range(1, 8)),) * 3)  # a sample is its own level
    layers = [random_narrow_layer(rng, *shape) for shape in ((24, 6), (6, 9), (9, 1))]
    model = model_of(*layers, encoder=encoder)
    rows = model.layers[0].weights.reshape(6, 3, 8)
    worst = np.concatenate([rows.argmax(axis=2), rows.argmin(axis=2)]).repeat(100, axis=0)
    samples = np.concatenate([worst, rng.integers(8, size=(500, 3))]).astype(np.int16)
    rtl = Rtl(model, find_target(target, narrow=[model]).datapath, optimize="-O0")
    found = check(model, rtl, [samples])
    assert (found.steps, found.mismatches) == (1700, 0), found.first


SMALL = model_of(Layer([[-8, 3, 3, 0]], HALF, 5))


@pytest.fixture(scope="module")
def board():
    return Board(VirtualBoard(SMALL, narrow=True))


def test_a_narrow_board_takes_another_model_that_fits(board):
    assert board.identity.widths == (LayerWidths(4, 4, 5, HALF),)
    board.load(model_of(Layer([[2, -4, -4, 1]], HALF, 3)))
    assert board.run([[1, 0, 0, 0]] * 3).spike.tolist() == [False, True, False]  # 2, 1 + 2, 0 + 2


@pytest.mark.parametrize(
    ("layer", "needs"),
    [
        (Layer([[-8, 8, 0, 0]], HALF, 5), "needs 5-bit weights"),
        (Layer([[-8, 4, 4, 0]], HALF, 5), "needs 4-bit weights, 5-bit sums"),
        (Layer([[-8, 3, 3, 0]], HALF, 5, [-1]), "needs .* 6-bit membranes"),
        (Layer([[-8, 3, 3, 0]], HALF - 1, 5), "needs .* a decay of 2047"),
    ],
)
def test_a_narrow_board_refuses_a_model_that_needs_one_bit_more(board, layer, needs):
    with pytest.raises(InputError, match=f"the board is narrow: layer 0 is built for .* {needs}"):
        board.load(model_of(layer))


def test_the_widest_of_several_models_holds_each():
    others = [model_of(Layer([[1, -1, 0, 0]], decay, 40)) for decay in (HALF, 4096)]
    assert widest([SMALL, others[0]]) == ((4, 4, 7, HALF),)
    assert widest([SMALL, others[1]]) == ((4, 4, None, None),)
    assert lack_of_width(SMALL, widest([SMALL, others[1]])) is None
    assert "overflowing 16-bit" in lack_of_width(others[1], widest([SMALL]))


def test_a_layer_that_one_ram_row_can_feed_gets_a_core_for_each_neuron():
    def cores(neurons, weight, given=None):
        model = model_of(Layer(np.full((neurons, 4), weight), 0, 1))
        return find_target("link", given, [model]).datapath.cores

    assert [cores(4, 7), cores(4, 8), cores(5, 7), cores(8, 1), cores(4, 7, 1)] == [4, 2, 2, 8, 1]


def test_the_shared_datapath_stays_wide_and_says_so():
    model = replace(SMALL, layers=(replace(SMALL.layers[0], start=1),))
    with pytest.warns(IctusWarning, match="share one datapath"):
        assert find_target("link", narrow=[model]) == find_target("link")


def test_a_netlist_is_checked_with_other_models_that_fit_it():
    model = random_model(0, window=16)
    model = replace(model, layers=[x.with_values(weights=x.weights // 8) for x in model.layers])
    target = find_target("link", narrow=[model])
    trials = trials_of(model, target)
    assert len({trial.model.layers for trial in trials}) == 3
    assert not any(lack_of_width(trial.model, target.datapath.widths) for trial in trials)
