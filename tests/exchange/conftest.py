import itertools
import warnings

import nir
import numpy as np
import pytest
import snntorch
import torch
from snntorch.export_nir import export_to_nir

from ictus.golden import Network


@pytest.fixture
def sequential():
    """A seeded 20-10-3 network. `neurons` makes a layer from its size."""

    def make(neurons=None, **settings):
        def leaky(size):
            values = {"beta": torch.full((size,), 0.8), "threshold": torch.ones(size)}
            return snntorch.Leaky(**(values | settings), init_hidden=True)

        torch.manual_seed(0)
        dense = [torch.nn.Linear(20, 10), torch.nn.Linear(10, 3, bias=False)]
        for layer in dense:
            torch.nn.init.normal_(layer.weight, 0.08, 0.25)
        neurons = neurons or leaky
        return torch.nn.Sequential(dense[0], neurons(10), dense[1], neurons(3))

    return make


@pytest.fixture
def exported(tmp_path):
    """The file that snnTorch's own exporter writes."""

    def export(network):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            graph = export_to_nir(network, torch.zeros(network[0].in_features))
        nir.write(tmp_path / "snntorch.nir", graph)
        return tmp_path / "snntorch.nir"

    return export


@pytest.fixture
def graph(tmp_path):
    """A file of nodes in a line, named b, c and so on, with any more nodes and edges."""

    def write(*nodes, edges=(), inputs=2, names="abcdefghijklmnopqrstuvwxyz", **more):
        ends = nir.Input({"input": np.array([inputs])}), nir.Output({"output": np.array([2])})
        named = dict(zip(names, (ends[0], *nodes, ends[1]), strict=False))
        links = [*itertools.pairwise(named), *edges]
        nir.write(tmp_path / "graph.nir", nir.NIRGraph(named | more, links, type_check=False))
        return tmp_path / "graph.nir"

    return write


@pytest.fixture
def model_spikes():
    """One layer of a model on steps x trials x inputs."""

    def run(model, x, layer=-1):
        network = Network(model.layers, model.reset)
        return np.stack([network.run(trial).spikes[layer] for trial in x.swapaxes(0, 1)], axis=1)

    return run


@pytest.fixture
def torch_spikes():
    """A module that takes one step, on steps x trials x inputs."""

    def run(network, x):
        for module in network.modules():
            getattr(module, "reset_mem", bool)()
        with torch.no_grad():
            steps = [network(step) for step in torch.tensor(x).float()]
        return torch.stack([x[0] if isinstance(x, tuple) else x for x in steps]).numpy() != 0

    return run
