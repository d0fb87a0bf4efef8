"""Import and export on both sides of their limits, on networks of a neuron or two."""

import warnings

import h5py
import nir
import numpy as np
import pytest
import snntorch
import torch

from ictus.errors import CheckFailed, IctusWarning, InputError
from ictus.exchange import export_nir, import_nir, import_snntorch, nir_graph
from ictus.exchange.agreement import Input, read_input
from ictus.exchange.convert import convert
from ictus.exchange.input_coding import choose_coding
from ictus.exchange.library import LibraryOutputs, read_outputs
from ictus.exchange.source_network import SourceNetwork, check_size, float_layer, per_neuron
from ictus.exchange.verilog import _fingerprint
from ictus.exchange.verilog_names import check_name
from ictus.golden import InputCoding, Layer, Model, SpikeEncoder


def model_of(*layers, **more):
    inputs = layers[0].inputs
    return Model(
        channels=tuple(map(str, range(inputs))),
        sample_rate_hz=4,
        microvolts_per_count=1,
        encoder=SpikeEncoder(width=inputs),
        layers=layers,
        alarm_threshold=1,
        reset="zero",
        **more,
    )


@pytest.fixture
def export(tmp_path):
    def write(model, **options):
        with warnings.catch_warnings(record=True, action="always") as caught:
            needs = export_nir(model, tmp_path / "a.nir", **options)
        return tmp_path / "a.nir", " ".join([*needs, *(str(x.message) for x in caught)])

    return write


@pytest.mark.parametrize(
    ("first", "second_fires"),
    [
        (Layer([[3], [1]], 4096, 12, shift=2), [0, 0, 1, 0, 0, 1]),
        (Layer([[3], [1]], 4096, 3, recurrent=[[0, 0], [2, 0]]), [0, 1, 1, 1, 1, 1]),
        (Layer([[3], [1]], 4096, 6, recurrent=[[0, 0], [2, 0]], shift=1), [0, 1, 1, 1, 1, 1]),
    ],
)
def test_a_restored_model_agrees_with_its_floats_at_the_threshold(export, first, second_fires):
    """The first neuron fires at every step, and the output sums its spikes."""
    model = model_of(first, Layer([[5, 0]], 4096, 0, fires=False))
    reference = {"spikes0": np.array([[1] * 6, second_fires]).T, "membranes": 5 * np.arange(1, 7)}
    found = import_nir(export(model)[0], spikes=np.ones((6, 1)), reference=reference)
    assert found.model.layers == model.layers and found.reference == {"spikes0": 1, "membranes": 1}
    assert [(x.agreement, x.same_step) for x in found.layers] == [(1, 1), (1, None)]


def test_a_restored_model_takes_the_values_of_its_own_coding(export):
    model = model_of(Layer([[1]], 0, 1), input_coding=InputCoding(high=10))
    assert import_nir(export(model)[0], spikes=np.full((8, 1), 5.0)).model_spikes == 4


def test_an_exported_graph_has_the_models_sizes_at_its_ends(export):
    path, _ = export(model_of(Layer([[1] * 3] * 2, 0, 1), Layer([[1, 1]] * 4, 0, 1)))
    nodes = nir.read(path).nodes
    assert (*nodes["input"].input_type["input"], *nodes["output"].output_type["output"]) == (3, 4)


@pytest.mark.parametrize(
    ("layer", "words"),
    [
        (Layer([[1]], 0, 1, reset="subtract-late"), "'subtract', reset_delay=True"),
        (Layer([[1]], 0, 1, reset="zero-late"), "'zero', reset_delay=True (as RLeaky"),
        (Layer([[1]], 0, 1, reset="none"), "'none', reset_delay=True"),
        (Layer([[1]], 0, 1, recurrent=[[1]]), "may refuse a loop"),
        (Layer([[1]], 0, 1, fires=False), "skips outputs that do not fire"),
    ],
)
def test_export_says_what_another_tool_must_be_told(export, layer, words):
    assert words in export(model_of(layer))[1]


@pytest.mark.parametrize(
    ("thresholds", "reset", "written", "by_hand"),
    [
        ((1, 3), None, [2.5, 2.5], False),
        ((0, 3), None, [-0.5, 2.5], True),
        ((1, 3), "none", [0.5, 2.5], True),
    ],
)
def test_thresholds_are_made_equal_by_scaling_if_they_are_positive_and_reset(
    export, thresholds, reset, written, by_hand
):
    path, said = export(model_of(Layer([[1], [1]], 0, thresholds, reset=reset)))
    assert nir.read(path).nodes["neurons0"].v_threshold.tolist() == written
    assert ("whose thresholds differ" in said) == by_hand


def test_a_weight_that_was_edited_by_a_hundredth_is_no_longer_restored(export):
    path, _ = export(model_of(Layer([[3]], 4096, 1)))
    edited = nir.read(path)
    edited.nodes["dense0"].weight += 0.01
    nir.write(path, edited)
    with pytest.raises(InputError, match="no longer holds the integers"):
        import_nir(path)


@pytest.mark.parametrize("options", [{"dt": 0}, {"dt": -0.5}, {"tau_syn": -0.5}])
def test_a_step_of_zero_is_refused_before_the_file_is_read(options):
    with pytest.raises(InputError, match="expected"):
        import_nir("none.nir", **options)


def test_a_graph_may_have_just_so_many_nodes_and_bytes(graph, monkeypatch):
    path = graph(nir.Linear(np.eye(2)), nir.IF(np.ones(2), np.ones(2)))
    monkeypatch.setattr(nir_graph, "MAX_NODES", 4)
    assert nir_graph.read_graph(path).sizes == [2, 2]
    monkeypatch.setattr(nir_graph, "MAX_NODES", 3)
    with pytest.raises(InputError, match="more than 3 nodes"):
        nir_graph.read_graph(path)


def test_a_graph_that_unpacks_to_over_256_mb_is_refused_unread(graph):
    path = graph(nir.IF(np.ones(2), np.ones(2)))
    with h5py.File(path, "a") as file:
        file.create_dataset("unwritten", (256 << 20,), np.uint8)
    with pytest.raises(InputError, match="more than 256 MB"):
        nir_graph.read_graph(path)


def test_an_old_graph_without_some_parameters_has_nirs_defaults():
    node = nir_graph.Node("n", "CubaLIF", {"tau_mem": np.inf})
    assert [node.values(name) for name in ("v_leak", "v_reset", "w_in")] == [0, 0, 1]
    with pytest.raises(InputError, match="infinite"):
        node.values("tau_mem")


def test_a_layer_has_at_least_one_neuron_and_only_finite_values():
    check_size("L", 256, 1)
    with pytest.raises(InputError, match="0 neurons"):
        check_size("L", 0, 1)
    for value in (np.inf, np.nan):
        with pytest.raises(InputError, match="infinite or not a number"):
            per_neuron("L", "bias", [value], 2)


def test_an_imported_model_has_256_steps_a_second_and_an_alarm_that_never_comes():
    layers = [
        float_layer("L", np.ones((1, 1)), 0, decay=1, threshold=x, reset="zero") for x in (0.5, 1.5)
    ]
    found = convert(
        SourceNetwork("here", ("A", "B"), tuple(layers)),
        read_input(np.ones((8, 1)), 1),
        "auto",
        False,
    )
    model = found.model
    assert (model.sample_rate_hz, model.microvolts_per_count) == (256, 1)
    assert (model.alarm_threshold, found.source_spikes, found.model_spikes) == (4097, 4, 4)


def test_up_to_20000_steps_are_compared_whole():
    compared = [read_input(np.zeros((1, n, 1), bool), 1).values.shape[1] for n in (20_000, 20_001)]
    assert compared == [20_000, 10_001]


@pytest.mark.parametrize(
    ("usual", "far", "high"), [(999, 6, 6), (999, 6.1, 2), (99, 9, 2), (98, 9, 9)]
)
def test_of_a_hundred_values_one_over_three_times_the_usual_is_left_out_of_the_range(
    usual, far, high
):
    assert choose_coding(np.reshape([2.0] * usual + [far], (-1, 1, 1)), None).high == high


def test_a_reference_that_is_silent_as_the_source_is_agrees_and_shows_its_output():
    layer = float_layer("L", np.zeros((2, 1)), 0, decay=1, threshold=1, reset="zero")
    source, silence = SourceNetwork("here", ("A",), (layer,)), np.zeros((3, 1, 2))
    match = LibraryOutputs({"spikes0": silence}).match(source, [(silence, silence)])
    assert (match.arrays, match.shows_output) == ({"spikes0": 1}, True)


def test_five_unknown_arrays_of_a_reference_are_named_and_its_steps_are_kept():
    x = np.zeros((3, 4, 1))
    arrays = {"membranes": np.ones((3, 4, 2)), **dict.fromkeys("abcdef", 0)}
    with pytest.warns(IctusWarning, match="ignored a, b, c, d, e and 1 more"):
        found = read_outputs(arrays, Input(x[:, ::2], slice(None, None, 2), x), [7, 5, 2])
    assert found.arrays["membranes"].shape == (3, 2, 2)


class Summing(torch.nn.Module):
    """Neurons, and then a Linear on what `join` makes of their spikes at all the steps."""

    def __init__(self, join, bias):
        super().__init__()
        self.first, self.last = torch.nn.Linear(2, 2, bias=False), torch.nn.Linear(2, 1, bias=bias)
        self.neurons, self.join = snntorch.Leaky(0.5), join
        self.first.weight.data, self.last.weight.data[:] = 2 * torch.eye(2), 0.5
        if bias:
            self.last.bias.data[:] = 0.25

    def forward(self, x):
        return self.last(self.join(torch.stack([self.neurons(self.first(step))[0] for step in x])))


@pytest.mark.parametrize(
    ("join", "bias", "each_step", "once"),
    [
        (lambda spikes: spikes, False, 0, 0),
        (lambda spikes: spikes.swapaxes(0, 1), True, 0.25, 0),
        (lambda spikes: spikes.mean(0), True, 0.25, 0),
        (lambda spikes: spikes.sum(0), True, 0, 0.25),
    ],
)
def test_a_last_linear_adds_its_bias_at_each_step_or_after_a_sum_only_once(
    join, bias, each_step, once
):
    found = import_snntorch(Summing(join, bias), np.ones((4, 2, 2)), rounding="plain", force=True)
    last = found.model.float_layers[-1]
    assert (last.weights.tolist(), last.fires) == ([[0.5, 0.5]], False)
    assert (0 if last.bias is None else last.bias[0], last.start or 0) == (each_step, once)


def test_a_last_linear_on_anything_else_is_refused():
    with pytest.raises(InputError, match="takes more than the last neurons' spikes"):
        import_snntorch(Summing(lambda spikes: spikes.amax(0), True))


def test_a_silent_module_is_refused_unless_it_is_forced():
    network = Summing(lambda spikes: spikes, False)
    with pytest.raises(CheckFailed, match="silent"):
        import_snntorch(network, np.zeros((4, 2, 2)), rounding="plain")


@pytest.mark.parametrize(
    ("modules", "words"),
    [
        ([torch.nn.Linear(1, 1)], "needs a Linear layer, and a layer of snnTorch's neurons"),
        ([snntorch.Leaky(0.5)], "needs a Linear layer"),
        ([torch.nn.Conv1d(1, 1, 1)], r"\(Conv1d\) is beyond"),
        ([torch.nn.Conv1d(1, 1, 1), torch.nn.GRU(1, 1)], r"\(GRU\) are beyond"),
    ],
)
def test_what_a_module_lacks_or_has_too_much_is_named(modules, words):
    with pytest.raises(InputError, match=words):
        import_snntorch(torch.nn.Sequential(*modules))


def test_a_designs_name_has_at_most_48_letters_and_does_not_end_as_its_benchs_does():
    check_name("a" * 48), check_name("bench_a")
    for name in ("a" * 49, "a_bench"):
        with pytest.raises(InputError):
            check_name(name)


def test_a_memorys_fingerprint_is_its_rows_in_base_257_modulo_a_mersenne_prime():
    assert (_fingerprint([1, 2, 3]), _fingerprint([2**31 + 4])) == (257**2 + 2 * 257 + 3, 5)
