"""The flashed file from its pins, and the block RAM model that it shares with the netlist check."""

import json
import re
import shutil
import subprocess

import pytest

from ictus import tools
from ictus.boards import bitstream
from ictus.boards.shell import Shell
from ictus.exchange import export_verilog
from ictus.golden import model_to_json
from ictus.sim.random_models import random_model
from ictus.sim.verilate import HARNESSES

needs_icarus = pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
needs_icestorm = pytest.mark.skipif(not shutil.which("icebox_vlog"), reason="needs IceStorm")

RAM_BENCH = """
module bench;
  reg clk = 0, write = 0;
  wire [15:0] data;
  SB_RAM40_4K #(.INIT_0(256'h1234)) ram (.RDATA(data), .RCLK(clk), .RCLKE(1'b1), .RE(1'b1),
    .RADDR(11'd0), .WCLK(clk), .WCLKE(1'b1), .WE(write), .WADDR(11'd0), .MASK(16'hff00),
    .WDATA(16'h0056));
  integer n;
  initial for (n = 0; n < 39; n = n + 1) begin
    write = n == 37;
    #1 clk = 1;
    #1 clk = 0;
    $display("%h", data);
  end
endmodule
"""


def icarus(folder, *arguments):
    subprocess.run(["iverilog", "-g2005", "-DBLANK_CYCLES=36", *arguments], cwd=folder, check=True)
    return subprocess.run(["vvp", "a.out"], cwd=folder, text=True, capture_output=True).stdout


@needs_icarus
def test_block_ram_reads_zero_at_first_and_noise_where_it_is_written(tmp_path):
    (tmp_path / "bench.v").write_text(RAM_BENCH)
    *blank, sound, met, after = icarus(
        tmp_path, "-s", "bench", "bench.v", HARNESSES / "cells.v"
    ).split()
    assert (set(blank), sound, after) == ({"0000"}, "1234", "1256")
    assert met[:2] == "12" and met not in (sound, after)


@needs_icarus
def test_exported_verilog_outwaits_a_blank_block_ram(tmp_path):
    model = random_model(1, window=16)
    export_verilog(model, tmp_path, model.encoder.stimulus(30))
    design = next(p for p in tmp_path.glob("*.v") if p.name != "bench.v")
    read = re.compile(r"(<= )(\w+\[[^\]:]+\];)(?=\n)")
    memories = set(re.findall(r"reg \[\d+:0\] (\w+) \[", design.read_text()))

    def blank(found):  # the bench's cycle is 10 long
        return (
            f"<= $time < 360 ? 0 : {found[2]}" if found[2].split("[")[0] in memories else found[0]
        )

    unkind = read.sub(blank, design.read_text())
    assert unkind.count("$time") >= 3
    design.write_text(unkind)
    assert "PASS" in icarus(tmp_path, "bench.v", design.name)


@pytest.fixture
def built(ictus, tmp_path):
    def make(model, *options):
        (tmp_path / "model.json").write_text(model_to_json(model))
        assert ictus("build", tmp_path / "model.json", "-o", tmp_path / "out", *options).status == 0
        return tmp_path / "out"

    return make


# The first two are those of other tests, whose netlists and bitstreams are then in the cache.
@pytest.mark.slow
@needs_icestorm
@pytest.mark.parametrize(
    ("model", "target", "board", "spram"),
    [
        (random_model(1, "slope", window=512), "fast", "upduino-v3", False),
        (random_model(1, "slope", window=512), "slow", "icesugar", False),
        (random_model(1, "slope", window=512), "fast", "icebreaker", False),
        (random_model(0, "spikes", (96, 4), channels=160, window=16), "link", "icesugar", True),
    ],
)
def test_a_bitstream_matches_from_its_pins(ictus, built, model, target, board, spram):
    folder = built(model, "--target", target, "--board", board)
    assert (json.loads((folder / "build.json").read_text())["spram"] > 0) == spram
    result = ictus("verify", "--bitstream", folder, "--json").json
    assert (result["target"], result["mismatches"], result["steps"] > 128) == (target, 0, True)


@pytest.mark.slow
@needs_icestorm
def test_link_matches_but_not_with_a_flipped_bit_or_swapped_pins(
    ictus, built, eeg_file, monkeypatch
):
    model = random_model(1, window=256)
    folder = built(model)
    assert ictus("verify", folder / "built-model.json", eeg_file, "--bitstream", folder).status == 0

    def verdict():
        outcome = ictus("verify", "--bitstream", folder)
        return outcome.status, outcome.err

    tools.run_fpga_tool("iceunpack", ["ictus.bin", "chip.asc"], folder)
    head, *tables = (folder / "chip.asc").read_text().split(".ram_data")
    fullest = min(range(len(tables)), key=lambda n: tables[n][:1040].count("0"))
    first, row, rest = tables[fullest].split("\n", 2)
    tables[fullest] = f"{first}\n{row[:-2]}{int(row[-2], 16) ^ 1:x}{row[-1]}\n{rest}"
    (folder / "chip.asc").write_text(".ram_data".join([head, *tables]))
    tools.run_fpga_tool("icepack", ["chip.asc", "ictus.bin"], folder)
    status, said = verdict()
    assert (status, "does not start with the model" in said) == (1, True)

    with monkeypatch.context() as patch:
        right = Shell.constraints
        swap = {"alarm 3": "alarm 11", "led_n 11": "led_n 3"}
        patch.setattr(
            Shell, "constraints", lambda s: re.sub("|".join(swap), lambda m: swap[m[0]], right(s))
        )
        shutil.copy(bitstream.build(model).bitstream, folder / "ictus.bin")
    status, said = verdict()
    assert (status, "the alarm's pin" in said) == (1, True)


@pytest.fixture
def eeg_file(tmp_path):
    from ictus.eeg.synthetic import write_patient

    channels = random_model(1).channels
    return write_patient(tmp_path, records=1, duration_s=10, channels=channels) / "syn01_01.edf"


def test_soc_says_why_it_cannot(ictus, tmp_path):
    report = {"target": "soc", "cores": 2, "board": "icebreaker", "pins": {}}
    (tmp_path / "build.json").write_text(json.dumps(report))
    outcome = ictus("verify", "--bitstream", tmp_path)
    assert (outcome.status, "oscillator" in outcome.err) == (2, True)
