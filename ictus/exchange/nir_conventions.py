"""What a NIR neuron means as steps, which depends on the framework that wrote it.

NIR gives equations in continuous time. Each exporter puts its own stepped neuron into them in its
own way, and none records the step or a reset by subtraction. What follows is read from the sources
of snnTorch 1.0, Norse's main branch, Sinabs 3.1, Spyx 1.0 and Rockpool 3.1.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ictus.exchange.nir_graph import Population
from ictus.exchange.source import Floats
from ictus.golden.layer import LayerReset

SNNTORCH_STEP_S = 1e-4

_LITERAL_WEIGHT = 10
"""In thresholds. A weight this large must be meant to be multiplied by the time step."""


class Stepped(NamedTuple):
    """current = current_decay x current + gain x input; membrane = decay x membrane + current."""

    decay: Any
    gain: Any
    current_decay: Any = 0


@dataclass(frozen=True)
class Convention:
    name: str
    step: Callable[[Population, float], Stepped]
    """From a node and the time step."""
    told_by: str = ""
    """How its graphs are recognised."""
    meaning: str = ""
    reset: LayerReset = "zero"
    above: bool = True
    bursts: bool = False


def euler(node: Population, dt: float) -> Stepped:
    """NIR's own equations, by forward Euler. The membrane sees the current of the same step."""
    if (tau := node.tau) is None:
        return Stepped(1, dt * node.each("r"))
    gain = dt / tau * node.each("r")
    if not node.has_current:
        return Stepped(1 - dt / tau, gain)
    share = dt / node.each("tau_syn")
    return Stepped(1 - dt / tau, gain * share * node.each("w_in"), 1 - share)


def _snntorch(node: Population, dt: float) -> Stepped:
    return _clamped(node, SNNTORCH_STEP_S)


def _clamped(node: Population, dt: float) -> Stepped:
    """An input counts whole. A learned decay is exported as it is, but clamped when it runs."""
    stepped = euler(node, dt)
    if node.tau is None and (node.each("r") != 1).any():
        return stepped
    return Stepped(np.clip(stepped.decay, 0, 1), 1, np.clip(stepped.current_decay, 0, 1))


def _norse(node: Population, dt: float) -> Stepped:
    """An input is a jump of the current, or of an IF neuron's membrane."""
    tau = node.tau
    return euler(node, dt)._replace(gain=node.each("r") * (1 if tau is None else dt / tau))


def _sinabs(node: Population, dt: float) -> Stepped:
    """Its time constants are in steps. By default an LIF scales its input, and an LI does not."""
    if (tau := node.tau) is None:
        return Stepped(1, 1)
    decay = np.exp(-1 / tau)
    return Stepped(decay, 1 - decay if node.resets else 1)


def _rockpool(node: Population, dt: float) -> Stepped:
    """A current decays once before it counts. Its LI node is such a current."""
    decay = 1 if node.tau is None else np.exp(-dt / node.tau)
    if not node.has_current:
        return Stepped(decay, 1 if node.resets else decay)
    current_decay = np.exp(-dt / node.each("tau_syn"))
    return Stepped(decay, current_decay, current_decay)


CONVENTIONS = {
    "nir": Convention("NIR", euler),
    "snntorch": Convention(
        "snnTorch",
        _snntorch,
        "r = tau / 0.0001",
        "its decays are kept, and --dt only sets the sample rate",
    ),
    "norse": Convention(
        "Norse",
        _norse,
        "r = 1",
        "an input adds to an IF's membrane or a CubaLIF's current whole, and membranes start at "
        "v_leak. Sinabs and Spyx write r = 1 too, but reset by subtraction: for theirs, give "
        "--exporter",
    ),
    "sinabs": Convention(
        "Sinabs",
        _sinabs,
        "r = 1 and its biases are written out as zeros",
        "its defaults are assumed: reset by subtraction, norm_input, no min_v_mem, no tau_syn",
        reset="subtract",
        above=False,
        bursts=True,
    ),
    "spyx": Convention(
        "Spyx",
        _clamped,
        "r = 1 - dt / tau",
        "an input adds to the membrane whole. Spyx shows each layer's spikes a step later",
        reset="subtract-late",
    ),
    "rockpool": Convention(
        "Rockpool",
        _rockpool,
        "r = tau x exp(-dt / tau) / dt",
        "its exporter leaves out a neuron's own bias and w_rec, so the model has neither",
        reset="subtract",
        above=False,
        bursts=True,
    ),
}


def recognise(nodes: Sequence[Population], dt: float | None) -> str:
    """The key of the convention whose exporter writes just such nodes."""
    leaky = [(node, tau) for node in nodes if (tau := node.tau) is not None]
    if leaky and all(_by_snntorch(node) for node, _ in leaky):
        return "snntorch"
    if (step := own_step(nodes, "rockpool") or dt) and _all_close(
        [(node.each("r"), tau * np.exp(-step / tau) / step) for node, tau in leaky]
    ):
        return "rockpool"
    spiking = [(node, tau) for node, tau in leaky if node.resets]
    if any(
        _all_close([(step / tau, 1 - node.each("r")) for node, tau in spiking], 1e-3)
        for step in {dt or 1.0, 1.0}
    ):
        return "spyx"
    ones = all((node.each(name) == 1).all() for node in nodes for name in ("r", "w_in"))
    if ones and all(map(_by_sinabs, nodes)):
        return "sinabs"
    if ones and not (dt and any(map(_needs_the_step, nodes))):
        return "norse"
    return "nir"


def own_step(nodes: Sequence[Population], exporter: str) -> float | None:
    """The time step that the exporter had, where the graph tells it."""
    first = next((node for node in nodes if node.tau is not None and node.resets), None)
    if first is None or (tau := first.tau) is None:
        return None
    if exporter == "spyx":
        steps = tau * (1 - first.each("r"))
    elif exporter == "rockpool" and first.node.key.endswith("Torch"):
        from scipy.special import lambertw

        steps = tau * lambertw(1 / first.each("r")).real
    else:
        return None
    steps = steps[np.isfinite(steps) & (steps > 0)]
    return float(f"{np.median(steps):.5g}") if len(steps) else None


def _by_snntorch(node: Population) -> bool:
    pairs = [(node.tau, node.each("r") * SNNTORCH_STEP_S)]
    if node.has_current:
        pairs.append((node.each("tau_syn"), node.each("w_in") * SNNTORCH_STEP_S))
    return _all_close(pairs)


def _by_sinabs(node: Population) -> bool:
    """Older Norse wrote zeros for a missing bias too, but one threshold, or tau in seconds."""
    if node.bias is None or node.bias.any() or node.has_current or not _in_32_bits(node):
        return False
    return bool(node.node.values("r").size > 1 if node.tau is None else node.tau.min() >= 1)


def _in_32_bits(node: Population) -> bool:
    """As what comes straight from PyTorch is."""
    return bool(np.asarray(node.node.fields["r"]).dtype == np.float32)


def may_zero_late(node: Population, version: str) -> bool:
    """Whether snnTorch's own exporter wrote it, so that its neurons had snnTorch's defaults.

    Other graphs with its step were made to suit NIR, whose reset to zero has no delay. The networks
    of NIR's paper, from before NIR 1.0, are such.
    """
    if version.startswith("0."):
        return False
    if node.recurrent is not None:
        return node.node.key.endswith("lif")
    return _in_32_bits(node)


def _all_close(pairs: Sequence[tuple[Any, Floats]], tolerance: float = 1e-4) -> bool:
    return bool(pairs) and all(np.allclose(*pair, rtol=tolerance, atol=0) for pair in pairs)


def _needs_the_step(node: Population) -> bool:
    if node.node.kind != "IF":
        return False
    return bool(
        np.median(abs(node.weights).max(axis=1) / node.each("v_threshold")) > _LITERAL_WEIGHT
    )
