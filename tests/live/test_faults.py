"""A live run whose radio, disk or terminal fails."""

import json
import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import edfio
import numpy as np
import pytest

from ictus.eeg import DEFAULT_CHANNELS, read_recording
from ictus.errors import IctusWarning
from ictus.golden import model_to_json
from ictus.live import watch

pytestmark = pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
ELECTRODES = ("--columns", "1=F7,2=T7,3=P7,4=F8,5=T8,6=P8")


@pytest.mark.parametrize(
    ("fault", "lost"),
    [
        ({"board": "cyton_daisy", "dropped": {400}}, 0),
        ({"board": "cyton_daisy", "dropped": {401}}, 1),
        ({"twice": {400}}, 0),
        pytest.param({"speed": 1, "stall": (1, 2.6)}, 0, marks=pytest.mark.slow),
    ],
)
def test_one_packets_fault_or_a_delay_adds_no_time(ictus, cyton, eeg, detector, fault, lost):
    source = cyton(eeg[1], **fault).source
    found = ictus("live", detector[1], "--source", source, *ELECTRODES, "--seconds", 4, "--json")
    assert [found.json[key] for key in ("lost_samples", "gaps", "steps")] == [lost, [], 4 * 256]


def test_a_railed_and_a_dead_electrode_are_named(ictus, cyton, eeg, detector):
    """The mock's columns from the fifth on are zero."""
    table = eeg[1].copy()
    table[:, 1] = 187_500 + 8_000
    line = "--source", cyton(table).source, *ELECTRODES, "--seconds", 5, "--json"
    found = ictus("live", detector[1], *line).json["bad_signal"]
    kinds = {each["channel"]: each["kind"] for each in found}
    assert kinds == {"T7": "railed", "T8": "flat", "P8": "flat"}


def test_the_synthetic_board_runs_any_model_as_it_is(ictus, detector):
    pytest.importorskip("brainflow")
    found = ictus("live", detector[1], "--source", "synthetic", "--seconds", 0.25, "--json").json
    assert (found["steps"], found["lost_samples"], found["synthetic"]) == (64, 0, ["source"])


def test_brainflows_own_reason_is_passed_on(ictus, detector):
    pytest.importorskip("brainflow")
    outcome = ictus("live", detector[1], "--source", "cyton", *ELECTRODES)
    assert (outcome.status, "serial port is empty" in outcome.err) == (3, True)


@pytest.mark.parametrize(("short_filter", "most_s"), [(True, 0.16), (False, 0.3)])
def test_a_source_at_125_hz_waits_less_than_its_file_would(
    eeg, detector, tmp_path, short_filter, most_s
):
    """The filter looks 16 samples ahead, or a file's 32, and two more are held for rounding."""
    table, reached, record = eeg[1][:500], [], tmp_path / "run.bdf"
    more = {"on_update": lambda now: reached.append(now.seconds), "short_filter": short_filter}
    watch(detector[0], np.split(table, 500), DEFAULT_CHANNELS, 125, record=record, **more)
    waits = np.arange(1, 501) / 125 - reached[:500]
    assert most_s - 0.04 < waits[250:].max() < most_s
    assert read_recording(record).source.short_filter == short_filter


@contextmanager
def files_limited_to(size):
    """A write beyond it fails as on a full disk. A run that hangs is broken off."""

    def hung(*_):
        pytest.fail("the run hangs")

    before, handler = resource.getrlimit(resource.RLIMIT_FSIZE), signal.signal(signal.SIGALRM, hung)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    signal.alarm(30)
    try:
        yield
    finally:
        signal.alarm(0)
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
        signal.signal(signal.SIGALRM, handler)


@pytest.mark.parametrize(
    ("block", "size", "kept_s"), [(750, 20_000, 3), (25, 20_000, 3), (25, 99, 0)]
)
def test_the_detector_outlasts_a_full_disk(eeg, detector, tmp_path, block, size, kept_s):
    """The header takes 6 x 256 bytes, and a second 3 x (4 x 250 + 620)."""
    blocks, path = np.split(eeg[1][:3000], 3000 // block), tmp_path / "run.bdf"
    expected = watch(detector[0], blocks, DEFAULT_CHANNELS, 250)
    with pytest.warns(IctusWarning, match=f"run.bdf after {kept_s} s"), files_limited_to(size):
        done = watch(detector[0], blocks, DEFAULT_CHANNELS, 250, record=path)
    assert (done.steps, done.events, done.stopped_by) == (3072, expected.events, None)
    assert "run.bdf" in str(done.record_error)
    if kept_s:
        assert (path.stat().st_size, edfio.read_bdf(path).duration) == (1536 + 3 * 4860, 3)
    else:
        assert not path.exists()


def test_the_status_says_that_the_recording_is_incomplete(
    ictus, eeg, detector, tmp_path, monkeypatch
):
    monkeypatch.setattr(time, "sleep", lambda _: None)
    line = "live", detector[1], "--source", eeg[0], "--seconds", 8, "--json"
    whole = ictus(*line).json
    with files_limited_to(20_000):
        outcome = ictus(*line, "--record", tmp_path / "run.bdf")
    assert (outcome.status, json.loads(outcome.out)) == (3, whole | {"complete": False})
    assert "incomplete: cannot write" in outcome.err


@pytest.mark.parametrize(("offsets", "clips"), [((187_000, 189_500), False), ((0, 190_000), True)])
def test_recording_never_changes_what_the_detector_gets(
    eeg, detector, tmp_path, recwarn, offsets, clips
):
    table = eeg[1] + np.linspace(*offsets, len(eeg[1]))[:, None]
    seen = []
    for record in (None, tmp_path / "run.bdf"):
        seen.append([])
        note = {"on_update": lambda now: seen[-1].append(now.count), "record": record}
        watch(detector[0], np.split(table, 40), DEFAULT_CHANNELS, 250, **note)
    assert seen[0] == seen[1] and len(set(seen[0])) > 2
    assert sum("run.bdf clips" in str(each.message) for each in recwarn) == clips
    assert (
        abs(edfio.read_bdf(record).signals[0].data[:10_000] - table[:, 0]).max() > 0.05
    ) == clips


@pytest.mark.slow
@pytest.mark.parametrize("closed", ["pipe", "terminal", "both pipes"])
def test_a_closed_stream_does_not_end_the_run_and_a_hang_up_does(eeg, detector, tmp_path, closed):
    """The alarm comes on after 1 s, when nothing reads that news any more."""
    record, model = tmp_path / "run.bdf", tmp_path / "model.json"
    model.write_text(model_to_json(replace(detector[0], alarm_threshold=1)))
    line = [sys.executable, "-m", "ictus", "live", model, "--source", eeg[0], "--json"]
    ours, theirs = os.openpty() if closed == "terminal" else os.pipe()
    out = theirs if closed == "both pipes" else subprocess.PIPE
    heeding = partial(signal.signal, signal.SIGHUP, signal.SIG_DFL)  # also under nohup
    line += ["--record", record]
    with subprocess.Popen(line, stdout=out, stderr=theirs, preexec_fn=heeding) as run:
        os.close(theirs)
        heard = b""
        while b"Ctrl-C" not in heard:
            heard += os.read(ours, 999) or pytest.fail(heard.decode())
        os.close(ours)
        while run.poll() is None and not (record.exists() and record.stat().st_size > 15_000):
            time.sleep(0.05)
        run.send_signal(signal.SIGHUP)
        output = run.communicate()[0]
    saved = read_recording(record)
    assert run.returncode == 0 and 3 <= saved.duration_s < 20
    if closed != "both pipes":
        summary = json.loads(output)
        assert summary["seconds"] == saved.duration_s
        assert summary["events"][0][0] < 2
