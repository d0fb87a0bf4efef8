from dataclasses import replace

import pytest

from ictus.errors import InputError
from ictus.golden import model_to_json
from ictus.sim.random_models import random_model
from ictus.targets import TARGETS, find_target


@pytest.mark.parametrize("target", TARGETS.values(), ids=TARGETS)
def test_a_target_has_a_design_and_something_to_verify_it(target):
    assert "detector.layer0" in target.make_design(random_model(0), 1_000_000).blocks
    makers = [target.engine_makers(netlist=netlist) for netlist in (False, True)]
    assert target.firmware or all(makers)


def test_an_unknown_target_is_refused_with_the_known_ones():
    with pytest.raises(InputError, match="link, fast, soc, slow"):
        find_target("quick")


@pytest.mark.slow
def test_sparsity_says_why_a_target_is_too_slow(ictus, paper_files):
    wide = replace(random_model(0, neurons=(32, 1)), channels=paper_files.model.channels)
    paper_files.path.write_text(model_to_json(wide))
    command = ("sparsity", paper_files.path, paper_files.record, "--target", "slow")
    assert "at its slowest gives 35 at 256 Hz" in ictus(*command).out
    result = ictus(*command, "--json").json
    assert (result["energy"], list(result["too_slow"])) == ({}, ["slow"])
