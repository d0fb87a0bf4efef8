import json

import pytest


@pytest.fixture
def build(tmp_path):
    folder = tmp_path / "a build; echo $HOME"
    folder.mkdir()
    (folder / "ictus.bin").write_bytes(bytes.fromhex("ff0000ff7eaa997e"))
    (folder / "image.bin").write_bytes(b"image")
    (folder / "build.json").write_text(json.dumps({"board": "icebreaker", "image_offset": 4096}))
    return folder


ICEPROG = "init..\ncdone: high\nreset..\ncdone: low\nreading..\nVERIFY OK\ncdone: high\nBye."
LOADER = "Writing: 100.00%\nDone\nVerifying write (May take time)\nDone\nWait for CDONE DONE"
NEW_LOADER = LOADER.replace("Wait for CDONE DONE", "Reset and Wait for CDONE:\n\x1b[32mDone\x1b[0m")
SUCCESS = {"iceprog": ICEPROG, "openFPGALoader": LOADER}
# Its arguments are `-w [-o OFFSET] FILE` or `-r -l LENGTH [-o OFFSET] FILE`.
ICESPROG = """
for file; do :; done
if [ "$1" = -w ]; then {write}; else /bin/cp "$0.flash" "$file"; fi
"""


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Put a stand-in for a programmer on an otherwise empty PATH. It logs its arguments."""
    monkeypatch.setenv("PATH", str(tmp_path))

    def make(name, says=None, then=""):
        says = says or SUCCESS.get(name, "done")
        script = f'#!/bin/sh\nprintf "%s\\n" "$@" >> "$0.log"\necho "{says}"\n{then}\n'
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
        return tmp_path / f"{name}.log"

    return make


def built_for(build, board):
    (build / "build.json").write_text(json.dumps({"board": board, "image_offset": 4096}))
    return build


@pytest.mark.parametrize(
    ("name", "flags"), [("iceprog", []), ("openFPGALoader", ["-b", "ice40_generic", "--verify"])]
)
def test_bitstream_and_image_are_written(ictus, build, install, name, flags):
    log = install(name)
    assert ictus("flash", build, "--json").json["programmed"]
    bitstream, image = str(build / "ictus.bin"), str(build / "image.bin")
    assert log.read_text().splitlines() == [*flags, bitstream, *flags, "-o", "4096", image]


@pytest.mark.parametrize(("says", "verified"), [(NEW_LOADER, True), ("All finished", False)])
def test_new_wording_is_no_failure_and_the_image_follows(ictus, build, install, says, verified):
    log = install("openFPGALoader", says)
    outcome = ictus("flash", build, "--json")
    assert (outcome.json["verified"], "does not understand" in outcome.err) == (
        verified,
        not verified,
    )
    assert "image.bin" in log.read_text()


def test_iceprog_is_preferred(ictus, build, install):
    other, log = install("openFPGALoader"), install("iceprog")
    assert ictus("flash", build).status == 0
    assert (log.exists(), other.exists()) == (True, False)


@pytest.mark.parametrize(
    ("name", "right", "wrong", "cause"),
    [
        ("openFPGALoader", "Done\nWait", "Fail\nVerification failed at 9\nWait", "read back"),
        ("openFPGALoader", "Done\nWait", "Fail\nFailed to read flash\nWait", "read back"),
        ("openFPGALoader", LOADER, "Parse file FAIL", "read back"),
        ("openFPGALoader", "CDONE DONE", "CDONE FAIL", "did not start"),
        (
            "openFPGALoader",
            "Wait for CDONE DONE",
            "Reset and Wait for CDONE:\nFail",
            "did not start",
        ),
        ("iceprog", "VERIFY OK", "Found difference between flash and file!", "read back"),
        ("iceprog", "high\nBye", "low\nBye", "did not start"),
    ],
)
def test_a_failure_with_status_0_is_a_tool_error(ictus, build, install, name, right, wrong, cause):
    install(name, SUCCESS[name].replace(right, wrong))
    outcome = ictus("flash", build, "--image-only")
    assert (outcome.status, "Programmed" in outcome.out) == (3, False)
    assert cause in outcome.err
    assert wrong in outcome.err


@pytest.mark.parametrize(
    ("write", "status"), [('/bin/cp "$file" "$0.flash"', 0), ('echo old > "$0.flash"', 3)]
)
def test_what_icesprog_wrote_is_read_back(ictus, build, install, write, status):
    log = install("icesprog", then=ICESPROG.format(write=write))
    assert ictus("flash", built_for(build, "icesugar"), "--image-only").status == status
    assert log.read_text().split()[-6:] == ["-r", "-l", "5", "-o", "4096", "read-back.bin"]


def test_an_upduino_must_be_plugged_in_again(ictus, build, install, tmp_path):
    install("iceprog")
    assert "plug it in again" not in ictus("flash", build).err
    assert "do not open its own port" in ictus("flash", built_for(build, "upduino-v3")).err
    (build / "build.json").write_text(json.dumps({"board": "upduino-v3"}))
    assert "plug it in again" in ictus("flash", build).err
    assert "UPduino in again" in ictus("monitor", "--port", tmp_path / "ttyUSB0").err


def test_a_dry_run_runs_nothing(ictus, build, install):
    log = install("iceprog")
    commands = ictus("flash", build, "--dry-run", "--image-only", "--json").json["commands"]
    assert commands == [["iceprog", "-o", "4096", str(build / "image.bin")]]
    assert not log.exists()


def test_a_missing_or_failing_programmer_is_a_tool_error(ictus, build, install):
    missing = ictus("flash", build)
    assert (missing.status, "install iceprog or openFPGALoader" in missing.err) == (3, True)
    install("iceprog", "no device", "exit 2")
    failing = ictus("flash", build)
    assert (failing.status, "no device" in failing.err) == (3, True)


def test_the_wrong_board_or_file_is_refused(ictus, build, install):
    log = install("iceprog")
    assert "built for icebreaker" in ictus("flash", build, "--board", "upduino-v3").err
    assert "not an iCE40 bitstream" in ictus("flash", build / "image.bin").err
    assert not log.exists()
