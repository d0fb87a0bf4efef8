"""Which datapath a network gets, and which memory its weights. No tool is run to find out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from amaranth.hdl import Fragment, MemoryInstance

from ictus.golden.model import Model, blank_model
from ictus.hw.counters import CounterBank
from ictus.hw.datapath import BLOCK_RAMS, Datapath
from ictus.hw.decoder import Decoder
from ictus.hw.encoders import slot_class
from ictus.hw.layer import dense_layers, updaters_of
from ictus.hw.link.sizes import REPLY_BYTES, REQUEST_OVERHEAD, Sizes
from ictus.hw.shared.layers import SharedLayers
from ictus.hw.shared.layout import LANES, weight_bytes
from ictus.hw.table import SINGLE_PORT

_RAM_BITS = 4096
_RAM_WIDTHS = (16, 8, 4, 2)
_SPARE_RAMS = 2  # Yosys may spend one more on a memory, to save a multiplexer


@dataclass(frozen=True)
class Placement:
    shared: bool
    """The layers take turns on one datapath. Otherwise each has its own, which walks quartets."""
    spram: bool
    """The weights lie in SPRAM, which a bitstream cannot fill."""
    block_rams: int
    """Of the whole system, as estimated from the shapes of its memories."""


def _rams(width: int, depth: int) -> int:
    return min(-(-width // bits) * -(-depth * bits // _RAM_BITS) for bits in _RAM_WIDTHS)


def _memories(fragment: Any) -> Iterator[Any]:
    if isinstance(fragment, MemoryInstance) and fragment._attrs != SINGLE_PORT:
        yield fragment._data
    for part, *_ in fragment.subfragments:
        yield from _memories(part)


def _rams_of(*blocks: Any) -> int:
    memories = (memory for block in blocks for memory in _memories(Fragment.get(block, None)))
    return sum(_rams(int(memory.shape), memory.depth) for memory in memories)


def _rams_around_the_layers(model: Model, datapath: Datapath) -> int:
    detector = _rams_of(
        slot_class(model)(model.encoder, datapath.access),
        Decoder.of(model, datapath.access),
        *([CounterBank(len(model.layers), model.sizes[-1])] if datapath.counters else []),
    )
    if datapath.other_rams is not None:
        return detector + datapath.other_rams
    requests, identity = REQUEST_OVERHEAD + Sizes.of(model).max_payload, 1
    return detector + _rams(8, requests) + _rams(8, REPLY_BYTES) + identity


def place(model: Model, datapath: Datapath) -> Placement:
    """SYNtzulu's neuron gets quartet layers wherever they can fit, since those overlap their work.

    Whether it is shared does not depend on `cores` or `updaters`, so neither does the register map.
    """
    return _place(blank_model(model), datapath)


@lru_cache(maxsize=64)
def _place(model: Model, datapath: Datapath) -> Placement:
    around = _rams_around_the_layers(model, datapath)
    plain = not (model.shows_membranes or any(layer.extras for layer in model.layers))
    if plain and 8 * sum(layer.weights.size for layer in model.layers) <= BLOCK_RAMS * _RAM_BITS:
        narrow = (replace(datapath, cores=cores, updaters=1) for cores in (2, 1))
        if any(around + _rams_of(*dense_layers(model, each)) <= BLOCK_RAMS for each in narrow):
            rams = around + _rams_of(*dense_layers(model, datapath))
            return Placement(shared=False, spram=False, block_rams=rams)
    others = around + _rams_of(SharedLayers(model, datapath.access, spram=True))
    weights = _rams(8 * LANES, weight_bytes(model.layers) // LANES)
    spram = datapath.access != "fixed" and others + weights + _SPARE_RAMS > BLOCK_RAMS
    return Placement(shared=True, spram=spram, block_rams=others + weights * (not spram))


def probe_lanes(model: Model, datapath: Datapath) -> list[int]:
    """For each layer, the neurons that it updates at once."""
    shared = place(model, datapath).shared
    return [1 if shared else updaters_of(neurons, datapath) for neurons in model.sizes[1:]]
