"""Networks that others trained, beside their published traces or snnTorch itself.

Each is imported on random input, so none of the data that judges it has chosen its rounding.
"""

import h5py
import nir
import numpy as np
import pytest
import snntorch as snn
import torch

from ictus.errors import InputError
from ictus.exchange import import_nir
from ictus.quant.float_network import run_trials
from ictus.run.classify import classify


@pytest.fixture
def oxford(data, graph):
    nodes = []
    with h5py.File(data / "networks/lava-dl/oxford.net") as file:
        for layer in file["layer"].values():  # its current lasts one step, so it is a plain LIF
            weights = layer["weight"][()].astype(float)
            tau = np.full(len(weights), 4096 / layer["neuron/vDecay"][()])
            threshold = np.full(len(weights), layer["neuron/vThMant"][()])
            nodes += [nir.Linear(weights), nir.LIF(tau, tau, 0 * tau, threshold)]
    return import_nir(graph(*nodes), dt=1).model


def test_oxfords_first_layer_gives_lavas_spikes(data, oxford, model_spikes):
    folder = data / "networks/lava-dl"
    x, lava = (np.load(folder / f"oxford_gts_{end}.npz")["spikes"] for end in ("in", "out"))
    ours = model_spikes(oxford, x[:, None], 0)[:, 0]
    print(f"Oxford: {ours.sum()} spikes for Lava's {lava.sum()}")
    assert ours.sum() == pytest.approx(lava.sum(), rel=0.05)
    assert (ours[:-1] & lava[1:]).sum() > 0.95 * lava.sum()


def test_braille_gives_snntorchs_spikes_and_classes(data):
    path = data / "networks/nir-paper/braille_noDelay_bias_zero.nir"
    nodes = nir.read(path).nodes

    def dense(key, spikes):
        weight, bias = (torch.tensor(x) for x in (nodes[key].weight, nodes[key].bias))
        return spikes @ weight.T + bias

    # It was trained without the delay, which today's RSynaptic cannot do and Synaptic can.
    hidden, last = (
        snn.Synaptic(alpha, beta, reset_mechanism="zero", reset_delay=False, init_hidden=True)
        for alpha, beta in ((0.55, 0.9), (0.5, 0.55))
    )
    x = np.random.default_rng(1).random((256, 200, 12)) < 0.05
    spikes, theirs = torch.zeros(200, 38), 0
    for step in torch.tensor(x).float():
        spikes = hidden(dense("fc1", step) + dense("lif1.w_rec", spikes))
        theirs += last(dense("fc2", spikes)).numpy()
    found = classify(import_nir(path, reset="zero").model, x, theirs.argmax(axis=1))
    print(f"Braille: {found.counts.sum()} spikes for {theirs.sum()}, same class {found.accuracy}")
    assert found.counts.sum() == pytest.approx(theirs.sum(), rel=0.05)
    assert found.accuracy >= 0.8


@pytest.mark.parametrize("dt", [None, 0.001])
def test_the_digits_score_as_in_snntorch_whatever_the_step(data, dt):
    test = np.load(data / "networks/digits/test.npz")
    model = import_nir(data / "networks/digits/digits_b95.nir", reset="subtract", dt=dt).model
    theirs = np.mean(test["snntorch_out"].sum(axis=0).argmax(axis=1) == test["y"])
    ours = classify(model, test["x"], test["y"]).accuracy
    print(f"digits: {ours:.2%} for snnTorch's {theirs:.2%}")
    assert ours == pytest.approx(theirs, abs=0.005)
    assert not any(layer.extras for layer in model.layers)


@pytest.mark.slow
def test_oxford_and_braille_run_the_same_in_the_rtl(data, oxford):
    path = data / "networks/nir-paper/braille_noDelay_bias_zero.nir"
    for model, x in (
        (oxford, np.load(data / "networks/lava-dl/oxford_gts_in.npz")["spikes"]),
        (import_nir(path, reset="zero").model, np.random.default_rng(1).random((256, 8, 12)) < 0.1),
    ):
        found = classify(model, x, engine="rtl")
        assert found.mismatches == 0 and found.counts.sum() > 1000


@pytest.mark.parametrize(("name", "dt"), [("norse", 1e-4), ("rockpool", None)])
def test_one_neuron_follows_its_frameworks_trace(data, model_spikes, name, dt):
    x, membranes, spikes = np.loadtxt(data / f"networks/nir-paper/lif_{name}.csv", delimiter=",").T
    model = import_nir(data / f"networks/nir-paper/lif_{name}.nir", dt=dt).model
    (trace,) = run_trials(model.float_layers, x[:, None, None])
    np.testing.assert_allclose(trace.membranes.ravel(), membranes, atol=1e-6)
    assert model_spikes(model, x[:, None, None]).sum() == spikes.sum() == 4


def test_a_convolutional_network_is_refused_for_its_convolutions(data):
    with pytest.raises(InputError, match=r"(.*Conv2d){3}.*no convolutions") as refusal:
        import_nir(data / "networks/nir-paper/cnn_sinabs.nir")
    assert str(refusal.value).count("SumPool2d") == 2
