"""The shell between a system and a board, with models of the chip's clocks as they start."""

import shutil
import subprocess

import pytest

from ictus.boards.pins import BOARDS
from ictus.boards.shell import Shell
from ictus.sim.random_models import random_model
from ictus.targets import TARGETS

# In nanoseconds. Both clocks start with short pulses, and are sound after 100 us.
CHIP = """
module SB_PLL40_PAD (input PACKAGEPIN, RESETB, BYPASS, output reg PLLOUTGLOBAL, LOCK);
  initial {{PLLOUTGLOBAL, LOCK}} = 0;
  parameter FEEDBACK_PATH = 0, DIVR = 0, DIVF = 0, DIVQ = 0, FILTER_RANGE = 0;
  always #($time < 99000 ? 3 : 21) PLLOUTGLOBAL = !PLLOUTGLOBAL;
  initial #100007 LOCK = 1;
endmodule
module SB_LFOSC (input CLKLFPU, CLKLFEN, output reg CLKLF = 0);
  initial begin
    repeat (4) #3 CLKLF = !CLKLF;
    forever #45000 CLKLF = !CLKLF;
  end
endmodule
module SB_HFOSC (input CLKHFPU, CLKHFEN, output CLKHF);
  parameter CLKHF_DIV = 0;
endmodule
module system ({ports});
  always @({clock}) if ($time) $display("%0d", $time);
  initial #600000 $finish;
endmodule
"""


def shell_of(board, target):
    design = TARGETS[target].make_design(random_model(0), 1_000_000)
    shell = Shell(BOARDS[board].signals(reads_flash=target == "soc"), design.system)
    design.connect(shell)
    return shell


@pytest.mark.parametrize("board", BOARDS)
@pytest.mark.parametrize("target", ["link", "fast", "slow"])
def test_no_pin_is_used_twice_and_the_flash_is_deselected(board, target):
    shell = shell_of(board, target)
    assert len(set(shell.wiring.values())) == len(shell.wiring)
    assert shell.wiring["flash_cs_n"] == "16"
    assert set(shell.ports) - set(shell.wiring) == {"clk"}


def test_the_upduinos_uart_is_on_its_flash_pins():
    link, soc = (shell_of("upduino-v3", target).wiring for target in ("link", "soc"))
    assert (
        (link["uart_rx"], link["uart_tx"]) == (soc["flash_sck"], soc["flash_copi"]) == ("15", "14")
    )
    assert soc["uart_tx"] == "2"


@pytest.mark.parametrize("target", ["link", "soc"])
def test_the_upduinos_led_has_its_current_limited(target):
    shell = shell_of("upduino-v3", target)
    driver = shell.verilog().partition("SB_RGBA_DRV")[2].partition(");")[0]
    assert (shell.wiring["led_n"], ".RGB2(led_n)" in driver) == ("41", True)
    assert '.RGB2_CURRENT("0b000001")' in driver


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.parametrize(
    ("target", "clock", "half_period"),
    [("fast", "clk", 21), ("slow", "clk", 45_000), ("soc", "slow_clk", 45_000)],
)
def test_a_clock_reaches_the_system_only_once_it_is_sound(tmp_path, target, clock, half_period):
    shell = shell_of("icebreaker", target)
    ports = ", ".join(f"input {name}" for name in shell.ports)
    (tmp_path / "all.v").write_text(shell.verilog() + CHIP.format(ports=ports, clock=clock))
    subprocess.run(["iverilog", "-g2005", "-s", "top", "all.v"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).splitlines()
    edges = [int(line) for line in lines if line.isdigit()]
    assert 100_000 < edges[0] < 500_000
    assert edges == list(range(edges[0], 600_000, half_period))


@pytest.mark.skipif(not shutil.which("iverilog"), reason="needs Icarus Verilog")
@pytest.mark.parametrize(("crystal", "changes"), [("!crystal", [0, 13, 1638, 1651]), ("0", [])])
def test_the_green_led_flashes_briefly_while_the_clock_runs(tmp_path, crystal, changes):
    shell = shell_of("icebreaker", "link")
    bench = f"""
        module SB_LFOSC (input CLKLFPU, CLKLFEN, output reg CLKLF = 0);
          always #50 CLKLF = !CLKLF;
        endmodule
        module system ({", ".join(f"input {name}" for name in shell.ports)}); endmodule
        module bench;
          reg crystal = 0;
          always #20 crystal = {crystal};
          top top (.crystal(crystal), .heartbeat_n(green));
          always @(green) if ($time) $display("%0d", $time);
          initial #2000000 $finish;
        endmodule"""
    (tmp_path / "all.v").write_text(shell.verilog() + bench)
    subprocess.run(["iverilog", "-g2005", "-s", "bench", "all.v"], cwd=tmp_path, check=True)
    lines = subprocess.check_output(["vvp", "a.out"], cwd=tmp_path, text=True).split()
    assert [round(int(line) / 1000) for line in lines if line.isdigit()] == changes
