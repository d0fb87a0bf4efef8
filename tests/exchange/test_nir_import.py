import contextlib

import nir
import numpy as np
import pytest
import snntorch as snn
import torch

from ictus.eeg import Stream
from ictus.errors import CheckFailed, InputError
from ictus.exchange import import_nir, import_snntorch
from ictus.golden import Network, load_model
from ictus.quant.float_network import run_trials
from ictus.sim.verify import verify

DENSE = nir.Linear(np.array([[1.0, 0.5], [0.25, 0.5]]))
X = np.random.default_rng(0).random((40, 6, 20)) < 0.3
WEIGHTS = np.random.default_rng(1).normal(0.04, 0.15, (2, 20))
LOOP = np.array([[0.1, -0.4], [0.3, -0.2]])


def node(kind, **values):
    return kind(**{name: np.ones(2) * value for name, value in values.items()})


def lif(**changes):
    return node(nir.LIF, **{"tau": 0.01, "r": 10, "v_leak": 0, "v_threshold": 1} | changes)


def cuba(**changes):
    values = {"tau_syn": 0.004, "tau_mem": 0.01, "r": 1, "v_leak": 0, "v_threshold": 1}
    return node(nir.CubaLIF, **values | changes)


def float_spikes(imported):
    return run_trials(imported.model.float_layers, X)[-1].spikes != 0


def stepped(neuron, weights=WEIGHTS, start=0):
    """`neuron` gives the spikes, the membranes and the currents from those of the step before."""
    state, record = (np.zeros((6, 2)), np.full((6, 2), start), 0), []
    for x in X @ weights.T:
        state = neuron(x, *state)
        record.append(state[0])
    assert 0.02 < np.mean(record) < 0.9
    return np.array(record)


@pytest.mark.parametrize("mechanism", ["subtract", "zero"])
def test_both_ways_in_give_one_model_that_agrees_with_snntorch(sequential, exported, mechanism):
    network = sequential(reset_mechanism=mechanism)
    direct, through = import_snntorch(network), import_nir(exported(network), reset=mechanism)
    assert through.model == direct.model
    assert through.source_spikes == direct.source_spikes > 500
    assert direct.model_spikes == pytest.approx(direct.source_spikes, rel=0.03)
    assert not any(layer.extras for layer in direct.model.layers)


@pytest.mark.parametrize("mechanism", ["subtract", "zero"])
@pytest.mark.parametrize(
    "neurons",
    [
        lambda n, **k: snn.Leaky(torch.tensor([0, 1, 1.02, *[0.9] * n])[:n], torch.ones(n), **k),
        lambda n, **k: snn.Synaptic(*(torch.full((n,), x) for x in (0.6, 0.8, 2.0)), **k),
        lambda n, **k: snn.RLeaky(0.9, linear_features=n, **k),
        lambda n, **k: snn.RSynaptic(0.5, 0.8, linear_features=n, **k),
    ],
)
def test_snntorchs_graphs_are_its_networks_whatever_the_step(
    sequential, exported, torch_spikes, neurons, mechanism
):
    network = sequential(lambda n: neurons(n, init_hidden=True, reset_mechanism=mechanism))
    imported = import_nir(exported(network), reset=mechanism, dt=0.001, spikes=X)
    assert imported.model.sample_rate_hz == 1000 and imported.source_spikes > 20
    np.testing.assert_array_equal(float_spikes(imported), torch_spikes(network, X))


def test_nirs_own_equations_are_stepped_by_euler(graph):
    def synaptic(x, z, v, i):
        i = i + 0.25 * (3 * (x + z @ LOOP.T + 0.05) - i)
        v = v + np.array([0.1, 0.2]) * (4 * i - v)
        return v > 1, np.where(v > 1, 0, v), i

    def offset(x, z, v, i):
        v = v + 0.1 * (-65 - v + 150 * x)
        return v > -50, np.where(v > -50, -70, v), i

    neurons, back = cuba(tau_mem=[0.01, 0.005], r=4, w_in=3), nir.Affine(LOOP, np.full(2, 0.05))
    path = graph(nir.Linear(WEIGHTS), neurons, edges=[("c", "w"), ("w", "c")], w=back)
    np.testing.assert_array_equal(float_spikes(import_nir(path, dt=0.001)), stepped(synaptic))
    path = graph(nir.Linear(WEIGHTS), lif(r=150, v_leak=-65, v_threshold=-50, v_reset=-70))
    found = float_spikes(import_nir(path, dt=0.001))
    np.testing.assert_array_equal(found, stepped(offset, start=-65))


def test_norse_adds_its_input_to_the_current_whole(graph):
    def neuron(x, z, v, i):
        v = v + 0.1 * (i + x - v)
        return v > 0.4, np.where(v > 0.4, 0, v), 0.75 * (i + x)

    imported = import_nir(graph(nir.Linear(WEIGHTS), cuba(v_threshold=0.4)), dt=0.001)
    assert "Norse" in imported.notes[0]
    np.testing.assert_array_equal(float_spikes(imported), stepped(neuron))


def test_spyx_is_recognised_with_its_recurrent_wiring(graph):
    def neuron(x, z, v, i):
        z = v > 1
        return z, 0.9 * v + x + z @ LOOP.T - z, i

    inner = nir.NIRGraph(
        {
            "c.input": nir.Input(np.array([2])),
            "c.lif": lif(tau=10, r=0.9),
            "c.w_rec": nir.Linear(LOOP),
            "c.output": nir.Output(np.array([2])),
        },
        [("c.input", "c.w_rec"), ("c.w_rec", "c.lif"), ("c.lif", "c.w_rec"), ("c.lif", "c.output")],
    )
    for dt in (None, 1):
        imported = import_nir(graph(nir.Linear(WEIGHTS), inner), dt=dt)
        assert "read as Spyx's" in imported.notes[1]
        np.testing.assert_array_equal(float_spikes(imported)[:-1], stepped(neuron)[1:])


def test_rockpool_is_recognised_by_its_names_or_its_step(graph):
    def neuron(x, z, v, i):
        i = (i + x) * np.exp(-0.25)
        v = v * np.exp(-0.1) + i
        return v >= 3, v - 3 * (v >= 3), i

    nodes = nir.Linear(WEIGHTS), cuba(r=10 * np.exp(-0.1), v_threshold=3)
    named = import_nir(graph(*nodes, names=["in", "0_LinearTorch", "1_LIFTorch", "out"]), spikes=X)
    assert named.model == import_nir(graph(*nodes), dt=0.001, spikes=X).model
    np.testing.assert_array_equal(float_spikes(named), stepped(neuron))


def test_sinabs_counts_in_steps_and_may_fire_more_often_than_the_hardware(graph):
    def neuron(x, z, v, i):
        v = v * np.exp(-0.1) + (1 - np.exp(-0.1)) * x
        return v >= 1, v - (v >= 1), i

    path = graph(nir.Linear(6 * WEIGHTS), lif(tau=10, r=1))
    with pytest.raises(CheckFailed, match=r"silent.*--exporter sinabs"):
        import_nir(path, dt=0.001)
    found = float_spikes(import_nir(path, exporter="sinabs"))
    np.testing.assert_array_equal(found, stepped(neuron, 6 * WEIGHTS))
    as_it_writes = nir.Affine(20 * WEIGHTS, np.zeros(2)), nir.IF(*np.ones((2, 2), np.float32))
    path = graph(*as_it_writes)
    with pytest.raises(InputError, match="give --exporter sinabs or --exporter norse"):
        import_nir(path, spikes=X)
    assert import_nir(path, reset="subtract").model == import_nir(path, exporter="sinabs").model

    def bursting(x, z, v, i):
        z = np.maximum(v + x, 0) // 1
        return z, v + x - z, i

    state, spikes = (0, 0, 0), []
    for x in X @ (20 * WEIGHTS).T:
        spikes.append((state := bursting(x, *state))[0])
    with pytest.raises(CheckFailed, match="several times in a step"):
        import_nir(path, spikes=X, reference={"spikes0": spikes})


@pytest.mark.parametrize(("weight", "dt"), [(0.0625, 0.001), (0.0625, None), (62.5, 0.001)])
def test_an_if_neuron_adds_its_input_whole_unless_its_weights_need_the_step(graph, weight, dt):
    path = graph(nir.Linear(np.full((2, 1), weight)), node(nir.IF, r=1, v_threshold=1))
    model = import_nir(path, dt=dt, spikes=np.ones((60, 1))).model
    fired = Network(model.layers, model.reset).run(np.ones((60, 1))).spikes[0][:, 0]
    assert np.flatnonzero(fired).tolist() == [16, 33, 50]


def test_a_membrane_equal_to_the_threshold_does_not_fire(graph):
    for rounding in ("plain", "shift", "per-neuron"):
        model = import_nir(graph(DENSE, lif()), dt=0.001, rounding=rounding).model
        assert (model.sample_rate_hz, model.reset, model.layers[0].decay) == (1000, "zero", 3686)
        assert Network(model.layers, "zero").run([[1, 0]] * 2).spikes[0][:, 0].tolist() == [0, 1]
        assert (model.layers[0].shift is None) == (rounding == "plain")


def test_outputs_need_not_fire_or_reset(graph):
    leaky, hidden = node(nir.LI, tau=0.01, r=10, v_leak=0), (nir.Linear(WEIGHTS), lif(), DENSE)
    for last in (leaky, node(nir.I, r=1000)):
        imported = import_nir(graph(*hidden, last), dt=0.001)
        assert not imported.model.layers[1].fires and imported.layers[1].agreement > 0.97
    for nodes, reset in (
        ((leaky, node(nir.Threshold, threshold=1)), None),
        ((lif(),), "zero,none"),
    ):
        last = import_nir(graph(*hidden, *nodes), dt=0.001, reset=reset).model.layers[1]
        assert (last.fires, last.reset) == (True, "none")


def test_a_threshold_of_a_few_weight_counts_gets_fraction_bits(graph, model_spikes):
    rng = np.random.default_rng(0)
    weights = 2.0 * np.rint(rng.normal(-20, 30, (40, 100)))
    neurons = nir.LIF(*(np.full(40, value) for value in (10.0, 10.0, 0.0, 6.0)))
    path, x = graph(nir.Linear(weights), neurons), rng.random((2000, 1, 100)) < 0.01
    model = import_nir(path, dt=1).model
    theirs = run_trials(model.float_layers, x)[0].spikes.sum()
    assert model_spikes(model, x).sum() == pytest.approx(theirs, rel=0.03)
    plain = import_nir(path, dt=1, spikes=x, rounding="plain", force=True)
    assert plain.model_spikes > 1.2 * theirs > 100 and "agrees by only" in plain.notes[-1]


def test_linear_nodes_side_by_side_and_in_a_row_are_folded(graph):
    half, twice = nir.Linear(WEIGHTS / 4), nir.Scale(np.full(2, 2.0))
    folded = import_nir(graph(half, twice, lif(), edges=[("a", "z"), ("z", "c")], z=half), dt=0.001)
    assert folded.model == import_nir(graph(nir.Linear(WEIGHTS), lif()), dt=0.001).model


CONVOLUTION = nir.Conv1d(4, np.ones((1, 1, 1)), 1, 0, 1, 1, np.zeros(1))


@pytest.mark.parametrize(
    ("nodes", "edges", "cause"),
    [
        (
            (CONVOLUTION, nir.Delay(np.ones(2)), lif()),
            (),
            r"'b' \(Conv1d\), node 'c' \(Delay\) are",
        ),
        ((DENSE, nir.LI(*np.ones((3, 2))), DENSE, lif()), (), r"'c' \(LI\) does not fire"),
        ((DENSE, cuba(v_reset=0.2)), (), "v_reset"),
        ((DENSE, lif(tau=0.0001)), (), "check --dt"),
        ((DENSE, lif(tau=0)), (), "check --dt"),
        ((DENSE, lif(v_threshold=np.nan)), (), "not a number"),
        ((DENSE, lif(), DENSE), [("a", "d")], "'d'.*skip"),
        ((DENSE, lif(), DENSE, lif()), [("a", "d")], "'e'.*skip"),
        ((DENSE, lif(), DENSE, lif()), [("e", "b")], "recurrent only within itself"),
        ((DENSE, DENSE, lif()), [("c", "b")], "loop that has no neurons"),
        ((DENSE, lif(), nir.Linear(np.ones((2, 3))), lif()), (), r"shape \(2, 3\) for 2 inputs"),
        ((nir.Linear(np.ones((2, 1025))), lif()), (), "1025 inputs"),
        ((DENSE, lif()) * 9, (), "9 layers"),
        ((DENSE,), (), "no layer of neurons"),
    ],
)
def test_what_the_hardware_cannot_do_is_refused_by_name(graph, nodes, edges, cause):
    with pytest.raises(InputError, match=cause):
        import_nir(graph(*nodes, edges=edges), dt=0.001)


def test_what_nir_leaves_open_is_asked_for(ictus, sequential, exported, graph, tmp_path):
    output = tmp_path / "model.json"
    for path, flag in ((exported(sequential()), "--reset"), (graph(DENSE, lif()), "--dt")):
        outcome = ictus("import", path, "-o", output)
        assert (outcome.status, flag in outcome.err, output.exists()) == (2, True, False)


def test_the_command_compares_on_trials_and_writes_a_silent_network_only_by_force(
    ictus, graph, tmp_path
):
    np.savez(tmp_path / "trials.npz", x=X, y=np.arange(6) % 2)
    path, output = graph(nir.Linear(WEIGHTS), lif()), tmp_path / "model.json"
    line = ("import", path, "-o", output, "--spikes", tmp_path / "trials.npz", "--dt")
    outcome = ictus(*line, 0.00001)
    assert (outcome.status, output.exists()) == (1, False)
    assert "'c' (LIF) is silent" in outcome.err and "--dt" in outcome.err
    assert "is silent" in ictus(*line, 0.00001, "--force").out and output.exists()
    found = ictus(*line, 0.001, "--json").json
    assert (found["trials"], found["steps"], found["synthetic_input"]) == (6, 240, False)
    assert found["layers"][0]["agreement"] > 0.9


def test_the_command_says_where_a_network_fits(ictus, graph, tmp_path):
    weights = np.random.default_rng(0).normal(0, 0.1, (64, 400))
    neurons = nir.LIF(*(np.full(64, value) for value in (0.01, 10.0, 0.0, 1.0)))
    line = ("import", graph(nir.Linear(weights), neurons), "-o", tmp_path / "m.json", "--dt", 0.001)
    fits = {fit["target"]: fit for fit in ictus(*line, "--json").json["fits"]}
    assert (fits["link"]["fits"], fits["link"]["weights_in"]) == (True, "SPRAM")
    assert "slow: does not fit" in ictus(*line).out


def test_a_file_that_is_no_graph_gives_a_clear_error(graph, tmp_path):
    whole = graph(DENSE, lif()).read_bytes()
    for content in (b"", b"<html>", whole[: len(whole) // 2]):
        (tmp_path / "b.nir").write_bytes(content)
        with pytest.raises(InputError, match="not a NIR file"):
            import_nir(tmp_path / "b.nir", dt=0.001)


@pytest.mark.slow
def test_a_network_trained_in_snntorch_reaches_a_bitstream(ictus, sequential, exported, tmp_path):
    network, labels = sequential(), torch.arange(24) % 3
    rates = 0.1 + 0.5 * (torch.arange(20) % 3 == labels[:, None])
    optimizer = torch.optim.Adam(network.parameters(), 0.03)
    for _ in range(30):
        network[1].reset_mem(), network[3].reset_mem()
        counts = sum(network(torch.bernoulli(rates)) for _ in range(20))
        optimizer.zero_grad()
        torch.nn.functional.cross_entropy(counts, labels).backward()
        optimizer.step()
    path = tmp_path / "model.json"
    found = ictus("import", exported(network), "-o", path, "--reset", "subtract", "--json").json
    assert found["sizes"] == [20, 10, 3]

    model = load_model(path)
    for label in range(3):
        spikes = torch.bernoulli(rates[label].expand(100, 20)).numpy()
        assert Network(model.layers).run(spikes).spikes[-1].sum(axis=0).argmax() == label
    result = verify(model, [Stream("random", model.encoder.stimulus(5000), model.channels, 256, 1)])
    assert (result.steps, result.mismatches) == (5000, 0)
    assert ictus("build", path, "-o", tmp_path / "out", "--json").json["fmax_mhz"] > 12


@pytest.mark.parametrize(("small", "refused"), [([0.3], False), ([0.6] * 3, True)])
def test_under_two_thirds_of_agreement_is_refused_and_under_90_percent_noted(graph, small, refused):
    """One huge weight rounds the small ones to 0, so that their neurons fall silent."""
    weights = np.array([*([weight, 0] for weight in small), [1.3, 0], [0, 160]])
    neurons = nir.IF(*np.ones((2, len(weights))))
    path, x = graph(nir.Linear(weights), neurons), np.tile([1, 0], (90, 1))
    forced = import_nir(path, spikes=x, rounding="plain", force=True)
    assert (1 / 3 < forced.layers[0].agreement < 2 / 3) == refused
    assert forced.layers[0].agreement < 0.9 and "agrees by only" in forced.notes[-1]
    with pytest.raises(CheckFailed) if refused else contextlib.nullcontext():
        import_nir(path, spikes=x, rounding="plain")
