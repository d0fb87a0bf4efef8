import re
from pathlib import Path

import pytest

from ictus.boards.bitstream import build
from ictus.boards.designs import uart_divisor
from ictus.boards.synthesis import synthesize
from ictus.eeg import Stream
from ictus.errors import CheckFailed, InputError
from ictus.sim.random_models import random_model
from ictus.sim.verify import verify
from ictus.targets import TARGETS


@pytest.mark.parametrize("baud", [0, 300, 2_500_000, 12_000_000])
def test_a_baud_rate_that_the_clock_cannot_make_is_refused(baud):
    with pytest.raises(InputError, match=f"{baud} baud"):
        uart_divisor(12_000_000, baud)


def test_too_many_weights_are_refused_before_any_tool_runs():
    with pytest.raises(CheckFailed, match="does not fit"):
        build(random_model(0, "spikes", (256, 1), channels=600))


def test_a_missing_tool_is_named_and_leaves_no_output(ictus, paper_files, tmp_path, monkeypatch):
    monkeypatch.setenv("YOSYS", "no-such-yosys")
    outcome = ictus("build", paper_files.path, "-o", tmp_path / "out")
    assert (outcome.status, "no-such-yosys was not found" in outcome.err) == (3, True)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_the_link_design_keeps_its_budget(ictus, paper_files, tmp_path):
    result = ictus("build", paper_files.path, "-o", tmp_path / "out", "--json").json
    assert Path(result["bitstream"]).stat().st_size > 100_000
    assert (result["logic_cells"] <= 1600, result["spram"], result["fmax_mhz"] >= 24) == (
        True,
        0,
        True,
    )
    assert result["netlist_steps"] > paper_files.model.window
    cells = {name: block["logic_cells"] for name, block in result["blocks"].items()}
    assert sum(cells.values()) == result["logic_cells"]
    assert (0 < cells["encoder"] < 163, 0 < cells["decoder"] < 85) == (True, True)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "board", "most_cells"), [("fast", "upduino-v3", 2000), ("slow", "icesugar", 1000)]
)
def test_the_other_targets_close_timing_and_their_netlists_are_right(target, board, most_cells):
    model = random_model(1, "slope", window=512)
    assert build(model, board, target).logic_cells <= most_cells
    stream = Stream("random", model.encoder.stimulus(700), model.channels, 256, 1)
    result = verify(model, [stream], target, netlist=True)
    assert (result.steps, result.mismatches) == (700, 0), result.first_mismatch

    # nextpnr does not time a path through a DSP, so each must end in its own register.
    netlist = synthesize(TARGETS[target].make_design(model, 1_000_000))
    assert set(re.findall(r"OUTPUT_SELECT\((\S+)\)", netlist.read_text())) == {"2'h1"}
    assert set(re.findall(r"\.[ABCD]_REG\((\S+)\)", netlist.read_text())) == {"1'h0"}
