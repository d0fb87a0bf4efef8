from itertools import pairwise

import pytest

from ictus.errors import ToolError
from ictus.hw.image import model_digest, register_map
from ictus.hw.link.protocol import Identity
from ictus.sim.random_models import random_model
from ictus.sim.random_networks import random_network


def test_the_papers_map_is_the_documented_one():
    regions = register_map(random_model(0))
    assert {name: (region.offset, region.size) for name, region in regions.items()} == {
        "layer1.bias": (0x80, 1),
        "decoder.threshold": (0x82, 2),
        "layer0.settings": (0x84, 4),
        "layer1.settings": (0x88, 4),
        "layer0.bias": (0x90, 8),
        "layer1.weights": (0x98, 8),
        "counters.totals": (0xA0, 24),
        "encoder.edges": (0x100, 128),
        "layer0.weights": (0x200, 512),
    }


@pytest.mark.parametrize("seed", range(20))
def test_regions_never_overlap_and_depend_on_the_topology_alone(seed):
    (model, _), (other, _) = random_network(seed), random_network(seed, 1)
    regions = register_map(model)
    assert all(a.offset + a.size <= b.offset for a, b in pairwise(regions.values()))
    assert regions == register_map(other)
    assert model_digest(model) != model_digest(other)


def test_the_identity_keeps_its_layout():
    identity = Identity.of(random_model(0, reset="zero"))
    content = identity.pack()
    assert content[:34] == b"ICTUS\1amplitude\0\0\0" + bytes.fromhex(
        "0400 0100 0010 e007 4000 0800 0100 0000"
    )
    assert Identity.unpack(content) == identity
    with pytest.raises(ToolError, match="version 1"):
        Identity.unpack(b"ICTUS\2" + content[6:])
