from dataclasses import replace

import nir
import numpy as np
import pytest
import snntorch as snn
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from snntorch.import_nir import import_from_nir

from ictus.errors import IctusWarning, InputError
from ictus.exchange import export_nir, import_nir, import_snntorch
from ictus.golden import Layer, model_to_json
from ictus.sim.random_models import random_model


def widened(layer, rng, last):
    """With some of the wider neuron's fields, each one value or one for a neuron."""

    def values(low, high):
        return rng.integers(low, high + 1, layer.neurons if rng.random() < 0.5 else None)

    options = {
        "shift": rng.integers(8),
        "recurrent": rng.integers(-128, 128, (layer.neurons,) * 2),
        "decay": values(4095, 4097),
        "threshold": values(*[(1, 32767), (-9, 9)][rng.integers(2)]),
        "current_decay": values(*[(0, 1), (4000, 4096)][rng.integers(2)]),
        "start": values(-500, 500),
        "reset": str(rng.choice(["subtract-late", "zero-late", "none", "zero"])),
        "fires": not last,
    }
    return replace(layer, **{name: x for name, x in options.items() if rng.random() < 0.4})


@pytest.mark.filterwarnings("ignore:NIR has no")
@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["amplitude", "slope", "hybrid", "spikes"]),
    st.sampled_from([None, 1e-4, 1]),
)
def test_our_export_comes_back_as_the_same_model(tmp_path, seed, kind, dt):
    model = random_model(seed, kind, (3, 2), extreme=True, reset=("zero", "subtract")[seed % 2])
    if seed % 5:
        rng = np.random.default_rng(seed)
        model = replace(model, layers=[widened(x, rng, n) for n, x in enumerate(model.layers)])
    export_nir(model, tmp_path / "ours.nir", dt=dt)
    restored = import_nir(tmp_path / "ours.nir", spikes=np.ones((2, model.sizes[0]))).model
    assert model_to_json(restored) == model_to_json(model)


def test_our_export_is_valid_nir_and_says_what_it_needs(tmp_path):
    model, path = random_model(0, "spikes", (1,), channels=1), tmp_path / "a.nir"
    with pytest.warns(IctusWarning, match="no reset by subtraction.*reset_delay=False"):
        needs = export_nir(replace(model, layers=[Layer([[9]], 3072, 20)]), path)
    assert "--dt 0.0001" in needs[-1] and "Sinabs" in needs[1]
    graph = nir.read(path)
    neurons = graph.nodes["neurons0"]
    assert (neurons.tau, neurons.r, neurons.v_threshold) == (4 / 256, 1, 19.5)

    assert (graph.nodes["dense0"].weight, graph.nodes["dense0"].bias) == (36, 0)

    del graph.metadata["ictus_layers"]  # as the first release wrote it
    graph.nodes["dense0"], neurons.r = nir.Linear(np.array([[9.0]])), np.array([4.0])
    nir.write(path, graph)
    assert import_nir(path).model.layers == (Layer([[9]], 3072, 20),)

    graph.nodes["dense0"].weight += 0.5
    nir.write(path, graph)
    with pytest.raises(InputError, match="no longer holds the integers"):
        import_nir(path)


@pytest.mark.parametrize(
    ("neurons", "rounding"),
    [
        (lambda n, **k: snn.Leaky(0.9, **k), "shift"),
        (lambda n, **k: snn.Leaky(1.0, **k), "plain"),
        (lambda n, **k: snn.Leaky(torch.linspace(0.5, 1, n), **k), "per-neuron"),
        (lambda n, **k: snn.Synaptic(0.6, 0.8, **k), "auto"),
        (lambda n, **k: snn.RLeaky(0.9, linear_features=n, **k), "auto"),
    ],
)
def test_a_network_from_snntorch_runs_there_again(
    sequential, model_spikes, tmp_path, neurons, rounding
):
    as_nir = {"init_hidden": True, "reset_mechanism": "zero", "reset_delay": False}
    x = np.random.default_rng(0).random((60, 4, 20)) < 0.3
    model = import_snntorch(sequential(lambda n: neurons(n, **as_nir)), x, rounding=rounding).model
    assert len(export_nir(model, tmp_path / "a.nir")) == 1
    back, state, theirs = import_from_nir(nir.read(tmp_path / "a.nir")), None, []
    for step in torch.tensor(x).float():
        spikes, state = back(step, state)
        theirs.append(spikes.detach().numpy())
    ours = model_spikes(model, x)
    assert ours.sum() > 50 and (ours != np.array(theirs)).sum() <= 0.05 * ours.sum()


def test_the_commands_flags_arrive_and_suit_the_format(ictus, tmp_path):
    path, graph = tmp_path / "model.json", tmp_path / "a.nir"
    path.write_text(model_to_json(random_model(0, "spikes", (1,), channels=1, reset="zero")))
    assert "--dt 0.0001" in ictus("export", path, "-o", graph).out
    assert len(ictus("export", path, "-o", graph, "--dt", 0.0001, "--json").json["needs"]) == 1
    assert ictus("export", path, "-o", graph, "--name", "left").status == 2
    assert ictus("export", path, "-o", tmp_path / "v", "--dt", 1).status == 2
    assert ictus("export", path, "-o", tmp_path / "v", "--name", "left").status == 0
    assert (tmp_path / "v/left.v").exists()
