"""Only ever against the tests' own server, on the loopback address."""

import hashlib
import io
import socket

import edfio
import numpy as np
import pytest

from ictus.eeg import find_records
from ictus.eeg.fetch import databases, excerpts
from ictus.eeg.fetch.excerpts import Cut, Excerpt, cut_list
from ictus.eeg.labels.chbmit import read_summary, summary_spans
from ictus.eeg.labels.names import file_key
from ictus.eeg.notes import Notes
from ictus.eeg.signals.edf_header import read_header

FIRST, SECOND = "chb01/chb01_03.edf", "chb02/chb02_16+.edf"
LABELS = ("F7-T7", "-", "T7-P7", "F8-T8")
STRETCHES = {FIRST: [(0, 5, ()), (40, 70, ((50, 70),))], SECOND: [(70, 100, ((70, 75), (80, 90)))]}


def counts(name):
    noise = np.random.default_rng(len(name)).normal(0, 700, (len(LABELS), 100 * 256))
    return noise.astype(np.int16)


def edf(table, labels=LABELS, microvolts=800):
    ranges = {"physical_range": (-microvolts, microvolts), "digital_range": (-2048, 2047)}
    signals = [edfio.EdfSignal(np.zeros(table.shape[1]), 256, label=x, **ranges) for x in labels]
    header = edfio.Edf(signals).to_bytes()[: 256 * (len(labels) + 1)]
    return header + table.reshape(len(labels), -1, 256).swapaxes(0, 1).tobytes()


def split(content):
    header = read_header(io.BytesIO(content), len(content), Notes(""))
    return header, np.frombuffer(content[header.data_start :], "<i2").reshape(header.records, -1)


def near(table):
    """As far off as our copies may be."""
    return table.clip(-2048, 2047) + np.random.default_rng(0).choice(np.int16([-1, 1]), table.shape)


@pytest.fixture
def home(tmp_path):
    return tmp_path / "my data/chbmit"


@pytest.fixture
def run(ictus, mirror, home):
    return lambda *more: ictus("fetch", "chbmit", "--excerpts", "-o", home, "--retries", 2, *more)


@pytest.fixture
def server(mirror, monkeypatch):
    """Two synthetic records, and a cut list that was made from inexact copies of them."""
    listed = []
    for name, stretches in STRETCHES.items():
        mirror.files[name] = edf(counts(name))
        header, ours = split(edf(near(counts(name)) * np.int16([[1], [0], [1], [1]])))
        cuts = [
            Cut(a, b, seizures, tuple(excerpts.sketch(header, ours[a:b].tobytes()).round()))
            for a, b, seizures in stretches
        ]
        listed.append(Excerpt(name[6:-4], tuple(cuts)))
    monkeypatch.setattr(databases, "cut_list", lambda: listed)
    return mirror


def files(home):
    return sorted(p.relative_to(home).as_posix() for p in home.rglob("*") if p.is_file())


def assert_exact(home):
    assert len(files(home)) == 6
    for name, stretches in STRETCHES.items():
        expected = np.hstack([counts(name)[:, 256 * a : 256 * b] for a, b, _ in stretches])
        assert np.array_equal([s.digital for s in edfio.read_edf(home / name).signals], expected)
    assert [r.seizures for r in find_records(home).records] == [((15, 35),), ((0, 5), (10, 20))]


def test_only_the_stretches_move_and_only_once(run, server, home):
    result = run("--json").json
    assert_exact(home)
    assert result["downloaded"] == [FIRST, SECOND]
    assert result["received_bytes"] < 65 * 2048 + 2 * excerpts.HEAD_BYTES + 200
    assert (home / "chb01/provenance.csv").read_text().endswith("03,0,5,0\nchb01_03,5,35,40\n")
    server.requests.clear()
    (home / "chb01/chb01-summary.txt").unlink()
    assert (run("--json").json["present"], server.requests) == ([FIRST, SECOND], [])
    assert_exact(home)


@pytest.mark.parametrize("habit", ["no ranges", "capped", "blocks", "to the end", "no size", "cut"])
def test_any_honest_server_will_do_behind_a_redirect(run, server, home, habit):
    server.habit = habit
    outcome = run("--url", server.url.replace("/db/", "/moved/"))
    assert (outcome.status, outcome.err.count("whole records")) == (0, habit == "no ranges")
    assert_exact(home)


@pytest.mark.parametrize("fault", ["page", "shifted", "later part", "silence", 503])
def test_a_passing_fault_is_retried(run, server, home, fault):
    server.faults[FIRST] = [None, fault]
    assert run().status == 0
    assert_exact(home)


def silenced(table):
    table[:, 60 * 256 : 61 * 256] = 0
    return table


WRONG = {
    "another record": (lambda: edf(counts(SECOND)), "counts off"),
    "a second late": (lambda: edf(np.roll(counts(FIRST), 256, axis=1)), "counts off"),
    "a sample late": (lambda: edf(np.roll(counts(FIRST), 1, axis=1)), "counts off"),
    "a lost second": (lambda: edf(silenced(counts(FIRST))), "seconds 40 to 70"),
    "other channels": (lambda: edf(counts(FIRST), ("T7-P7", "-", "F7-T7", "F8-T8")), "counts off"),
    "another gain": (lambda: edf(counts(FIRST), microvolts=400), "gain"),
    "too short": (lambda: edf(counts(FIRST)[:, : 60 * 256]), "ends after 60 s"),
    "truncated": (lambda: edf(counts(FIRST))[:-2048], "holds 99"),
    "text": (lambda: b"Not found\n" * 99, "no EDF"),
}


@pytest.mark.parametrize("habit", [None, "no ranges"])
@pytest.mark.parametrize("wrong", WRONG)
def test_a_wrong_record_fails_under_its_own_checksum(run, server, home, wrong, habit):
    make, cause = WRONG[wrong]
    server.files[FIRST], server.habit = make(), habit
    outcome = run()
    assert (outcome.status, cause in outcome.err, FIRST in outcome.err) == (1, True, True)
    assert {name[:5] for name in files(home)} == {"chb02"}


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [("shifted", 1, "counts off"), ("later part", 3, "another part"), ("page", 3, "web page")],
)
def test_a_lasting_fault_writes_nothing_and_the_next_run_goes_on(
    run, server, home, fault, status, cause
):
    server.faults[FIRST] = [fault] * 9
    outcome = run()
    assert (outcome.status, cause in outcome.err) == (status, True)
    assert {name[:5] for name in files(home)} == {"chb02"}
    server.faults.clear()
    assert run("--json").json["downloaded"] == [FIRST]
    assert_exact(home)


def test_a_whole_record_must_have_its_checksum(run, server):
    server.habit, server.listed = "no ranges", dict(server.files)
    server.files[FIRST] = server.files[FIRST][:-2] + b"xx"
    outcome = run()
    assert (outcome.status, "SHA-256" in outcome.err) == (1, True)


def test_the_published_checksum_outranks_the_sketch(run, server, home, monkeypatch):
    server.files[FIRST] = edf(counts(FIRST) + 20)
    assert run().status == 1
    sums = " ".join(hashlib.sha256(content).hexdigest() for content in server.files.values())
    monkeypatch.setattr(databases, "PUBLISHED_SUMS", hashlib.sha256(sums.encode()).hexdigest())
    outcome = run()
    assert (outcome.status, "fetching the whole record" in outcome.err) == (0, True)
    assert edfio.read_edf(home / FIRST).signals[0].digital[0] == counts(FIRST)[0, 0] + 20


def test_without_a_server_nothing_is_written(run, home):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        outcome = run("--url", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert (outcome.status, "check the network" in outcome.err) == (3, True)
    assert not home.parent.exists()


def test_a_damaged_excerpt_is_kept_aside_and_fetched_again(run, server, home):
    assert run().status == 0
    damaged = (home / FIRST).read_bytes()[:-4096] + bytes(4096)
    (home / FIRST).write_bytes(damaged)
    assert run("--json").json["downloaded"] == [FIRST]
    assert (home / f"{FIRST}.old").read_bytes() == damaged


def test_excerpts_and_whole_records_never_share_a_folder(run, ictus, server, home):
    assert run("chb01").status == 0
    assert "holds excerpts" in ictus("fetch", "chbmit", "--all", "-o", home).err
    (home / "chb02").mkdir()
    (home / "chb02/chb02_01.edf").write_bytes(b"whole")
    assert "whole database" in run().err
    assert len(files(home)) == 4


def test_bad_use(run, ictus, server):
    assert "it has chb01, chb02" in run("chb04").err
    assert run("--all").status == ictus("fetch", "eegmmidb", "--excerpts").status == 2
    assert not server.requests


def test_the_cut_list_has_the_published_size():
    listed = cut_list()
    assert (len(listed), sum(len(excerpt.seizures) for excerpt in listed)) == (59, 67)
    assert all(0 <= a < b <= e.duration_s for e in listed for a, b in e.seizures)


def test_the_cut_list_agrees_with_the_databases_own_lists(data):
    folder = data / "formats/chbmit"
    for excerpt in cut_list():
        summary = folder / excerpt.patient / f"{excerpt.patient}-summary.txt"
        entries = read_summary(summary.read_text().split("\n"), "summary")
        spans = [span[:2] for span in summary_spans(entries[file_key(excerpt.name)])]
        for cut in excerpt.cuts:
            assert list(cut.seizures) == [
                (a, b) for a, b in spans if a < cut.end_s and b > cut.start_s
            ]
    sums = dict(line.split()[::-1] for line in (folder / databases.SUMS).read_text().splitlines())
    listed = " ".join(sums[excerpt.name] for excerpt in cut_list())
    assert hashlib.sha256(listed.encode()).hexdigest() == databases.PUBLISHED_SUMS


def test_each_real_excerpt_passes_a_count_off_but_not_a_sample_late(data, tmp_path):
    for excerpt, path in data.excerpts().items():
        content = path.read_bytes()
        header, table = split(content)
        for samples, passes in ((near(table), True), (np.roll(table, 1), False)):
            (tmp_path / "x.edf").write_bytes(content[: header.data_start] + samples.tobytes())
            assert excerpt.is_at(tmp_path / "x.edf") == passes, excerpt.name


def test_a_real_patient_comes_back_from_records_of_full_length(data, run, mirror, home):
    for excerpt in (excerpt for excerpt in cut_list() if excerpt.patient == "chb02"):
        content = (data / "chbmit" / excerpt.name).read_bytes()
        header, table = split(content)
        hour = np.zeros((3600, table.shape[1]), "<i2")
        for start, end, cut in excerpt.placed():
            hour[cut.start_s : cut.end_s] = table[start:end]
        head = content[:8] + b"x" * 160 + b"06.11.76" + content[176:236] + b"3600    "
        mirror.files[excerpt.name] = head + content[244 : header.data_start] + hour.tobytes()
    assert run("chb02", "--json").json["received_bytes"] < 4e6
    for path in (data / "chbmit/chb02").iterdir():
        lines = path.read_bytes().splitlines()
        assert (home / "chb02" / path.name).read_bytes().splitlines() == lines
