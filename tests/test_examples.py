"""The scripts in `examples/` run, and do what they say."""

import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parent.parent / "examples"


@pytest.mark.slow
def test_a_recurrent_network_keeps_its_accuracy_on_the_virtual_board():
    found = runpy.run_path(str(EXAMPLES / "recurrent_digits.py"))
    assert found["imported"].model.layers[0].recurrent is not None
    assert found["result"].mismatches == 0
    assert found["accuracy"] > 0.7
    assert found["result"].accuracy == pytest.approx(found["accuracy"], abs=0.05)


@pytest.mark.slow
def test_a_network_of_real_values_keeps_its_accuracy_on_the_virtual_board():
    found = runpy.run_path(str(EXAMPLES / "real_valued_digits.py"))
    assert (found["result"].mismatches, found["accuracy"] > 0.9) == (0, True)
    assert found["result"].accuracy == pytest.approx(found["accuracy"], abs=0.01)
