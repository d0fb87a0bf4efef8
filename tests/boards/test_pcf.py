"""A user's own board, from its pin file."""

import json
import re
import shutil
from pathlib import Path

import pytest

from ictus.boards.pcf import read_pin_file
from ictus.boards.pins import IO_PINS, Pin
from ictus.errors import InputError
from ictus.golden import model_to_json
from ictus.sim.random_models import random_model
from ictus.targets import TARGETS

LEAST = "set_io crystal 35\nset_io uart_rx 6\nset_io uart_tx 9\n"
PINS = {"crystal": Pin("35"), "uart_rx": Pin("6"), "uart_tx": Pin("9")}
CHIP_DATABASE = Path("/usr/share/fpga-icestorm/chipdb/chipdb-5k.txt")


@pytest.fixture
def read(tmp_path):
    def run(text, target="link", encoding="utf-8", baud=1_000_000):
        (tmp_path / "my.pcf").write_bytes(text.encode(encoding))
        return read_pin_file(tmp_path / "my.pcf", TARGETS[target], baud)

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_comments_line_ends_and_options_change_nothing(read, encoding):
    text = (
        "# Café board\r\n\r\nset_io -nowarn\tcrystal 35 # 12 MHz\r\nset_frequency crystal 12\r\n"
        "  set_io --warn-no-port uart_rx 6\r\n#set_io alarm 6\r\nset_io uart_tx 9"
    )
    assert read(text, encoding=encoding) == PINS


def test_a_pull_up_is_kept_and_another_targets_signal_is_passed_over(read):
    text = LEAST.replace("uart_rx", "-pullup no uart_rx") + "set_io flash_sck 6\n"
    assert read(text) == PINS | {"uart_rx": Pin("6", "-pullup no")}


@pytest.mark.parametrize(
    ("text", "target", "message"),
    [
        (LEAST.replace("crystal", "alarm"), "link", "link needs a pin for crystal"),
        (LEAST.replace("uart_tx", "alarm"), "link", "needs a pin for uart_tx, beside uart_rx"),
        (LEAST + "set_io spi_sck 2", "link", "for spi_cs_n, spi_copi, spi_cipo, beside spi_sck"),
        ("set_io crystal 35", "link", "uart_rx, uart_tx, or for spi_cs_n"),
        (LEAST, "soc", "soc needs a pin for flash_cs_n"),
        (LEAST + "set_io alram 2", "link", "line 4: unknown signal alram; did you mean alarm"),
        (LEAST + "set_io uart_rx 2", "link", "line 4: uart_rx is given twice, on pins 6 and 2"),
        (LEAST + "set_io alarm 9", "link", "line 4: alarm and uart_tx are both on pin 9"),
        (LEAST + "set_io alarm 7", "link", "line 4: alarm is on pin 7, which is no I/O"),
        (LEAST + "set_io alarm A1", "link", "pin A1, which is no I/O"),
        (LEAST + "set_io alarm 40", "link", "pin 40, which is open-drain"),
        (LEAST.replace("35", "20").replace(" 6", " 35"), "fast", "uart_rx is on pin 35, .* PLL"),
        (LEAST + "set_frequency crystal 16", "link", "must have 12 MHz, not 16"),
        (LEAST + "set_io -fast alarm 2", "link", "line 4: expected `set_io"),
    ],
)
def test_what_is_wrong_is_named(read, text, target, message):
    with pytest.raises(InputError, match=f"my.pcf.*{message}"):
        read(text, target)


def test_no_tool_runs_for_a_wrong_file(ictus, paper_files, tmp_path, monkeypatch):
    monkeypatch.setenv("YOSYS", "no-such-yosys")
    (tmp_path / "my.pcf").write_text(LEAST + "set_io alarm 49\nset_io led 3\n")
    outcome = ictus("build", paper_files.path, "--pins", tmp_path / "my.pcf", "-o", tmp_path / "x")
    assert (outcome.status, "pin 49" in outcome.err, "signal led" in outcome.err) == (2, True, True)


@pytest.mark.skipif(not CHIP_DATABASE.exists(), reason="needs IceStorm's chip database")
def test_the_packages_pins_are_those_of_the_chip_database():
    package = CHIP_DATABASE.read_text().partition(".pins sg48\n")[2].partition("\n\n")[0]
    assert {line.split()[0] for line in package.splitlines()} == set(IO_PINS)


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("icebox_vlog"), reason="needs IceStorm")
def test_a_boards_own_file_gives_its_bitstream_and_an_edited_one_works(ictus, tmp_path):
    model, ours, same, own = (tmp_path / name for name in ("model.json", "ours", "same", "own"))
    model.write_text(model_to_json(random_model(1, window=256)))
    assert ictus("build", model, "--board", "icebreaker", "-o", ours).status == 0
    assert ictus("build", model, "--pins", ours / "pins.pcf", "-o", same).status == 0
    assert (same / "ictus.bin").read_bytes() == (ours / "ictus.bin").read_bytes()

    text = re.sub(r"set_io flash.*\n", "", (ours / "pins.pcf").read_text())
    (tmp_path / "my.pcf").write_text(text.replace("rx 6", "rx 9").replace("tx 9", "tx 6"))
    pins = ictus("build", model, "--pins", tmp_path / "my.pcf", "-o", own, "--json").json["pins"]
    assert (pins["uart_rx"], pins["uart_tx"], "flash_cs_n" in pins) == ("9", "6", False)
    assert ictus("verify", "--bitstream", own, "--json").json["mismatches"] == 0
    assert "iceprog" in ictus("flash", own, "--dry-run").out

    shutil.copy(ours / "ictus.bin", own)  # which has the UART the other way round
    assert json.loads((own / "build.json").read_text())["board"] == "custom"
    assert ictus("verify", "--bitstream", own).status == 1
