"""Only ever against the tests' own server, on the loopback address."""

import random

import pytest

RECORD = "chb01/chb01_02+.edf"
SUMMARY = (
    b"File Name: chb01_01.edf\nNumber of Seizures in File: 0\n\n"
    b"File Name: chb01_02+.edf\nNumber of Seizures in File: 1\n"
    b"Seizure Start Time: 1 seconds\nSeizure End Time: 2 seconds\n"
)
FILES = {
    "chb01/chb01-summary.txt": SUMMARY,
    "chb01/chb01_01.edf": b"quiet",
    RECORD: random.Random(0).randbytes(200_000),
    f"{RECORD}.seizures": b"marks",
    "chb02/chb02_01.edf": b"another patient",
    "RECORDS-WITH-SEIZURES": b"chb01/chb01_01.edf\nchb02/chb02_01.edf\n",
}
WANTED = ["chb01/chb01-summary.txt", RECORD, f"{RECORD}.seizures"]


@pytest.fixture
def server(mirror):
    mirror.files = dict(FILES)
    return mirror


@pytest.fixture
def home(tmp_path):
    return tmp_path / "deep/my data"


@pytest.fixture
def run(ictus, server, home):
    url = server.url
    return lambda *more: ictus("fetch", "chbmit", "--url", url, "-o", home, "--retries", 2, *more)


def held(home):
    return {p.relative_to(home).as_posix(): p.read_bytes() for p in home.rglob("*") if p.is_file()}


def test_by_default_the_records_with_seizures_and_only_once(run, server, home):
    assert run("chb01", "--json").json["downloaded"] == WANTED
    assert held(home) == {name: FILES[name] for name in WANTED}
    server.requests.clear()
    assert run("1", "--json").json["present"] == WANTED
    assert server.requests == [("SHA256SUMS.txt", 0)]


def test_every_patient_and_every_record(run, home):
    assert "chb02/chb02_01.edf" in run("--json").json["downloaded"]
    assert run("--all", "--json").json["downloaded"] == ["chb01/chb01_01.edf"]
    assert held(home) == FILES


@pytest.mark.parametrize(
    ("faults", "starts"),
    [
        (["cut"] * 5, [0, 30_000, 60_000, 90_000, 120_000, 150_000]),
        (["cut", "no ranges"], [0, 30_000]),
        (["cut", "page", 503], [0, 30_000, 30_000, 30_000]),
        (["cut", "wrong"], [0, 30_000, 0]),
        (["wrong", "silence"], [0, 0, 0]),
    ],
    ids=str,
)
def test_passing_faults_are_resumed_or_retried(run, server, home, faults, starts):
    server.faults[RECORD] = list(faults)
    assert run("chb01").status == 0
    assert held(home) == {name: FILES[name] for name in WANTED}
    assert [start for name, start in server.requests if name == RECORD] == starts


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("wrong", 1, "SHA-256"),
        ("page", 3, "web page"),
        (404, 3, "404"),
        (500, 3, "500"),
        ("huge", 3, "larger"),
    ],
)
def test_a_lasting_fault_leaves_no_bad_file_and_spares_the_others(
    run, server, home, fault, status, cause
):
    server.faults[RECORD] = [fault] * 9
    outcome = run("chb01")
    assert (outcome.status, cause in outcome.err) == (status, True)
    assert sorted(held(home)) == [name for name in WANTED if name != RECORD]


def test_a_later_run_resumes(run, server, home):
    server.faults[RECORD] = ["cut", 500, 500, 500]
    assert run("chb01").status == 3
    assert not (home / RECORD).exists()
    assert run("chb01").status == 0
    assert server.requests[-1] == (RECORD, 30_000)
    assert held(home) == {name: FILES[name] for name in WANTED}


def test_a_differing_file_is_kept_aside(run, home):
    (home / "chb01").mkdir(parents=True)
    (home / RECORD).write_bytes(b"mine")
    assert "kept it" in run("chb01").err
    assert (held(home)[RECORD], held(home)[f"{RECORD}.old"]) == (FILES[RECORD], b"mine")


def test_unsafe_names_are_never_requested_or_written(run, server, home, tmp_path):
    unsafe = [
        "../x.edf",
        "chb01/../../x.edf",
        f"{tmp_path}/x.edf",
        "chb01/..\\x.edf",
        "chb01/.x.edf",
    ]
    server.files |= dict.fromkeys(unsafe, b"x")
    outcome = run("chb01", "--all")
    assert (outcome.status, "5 unsafe name" in outcome.err) == (0, True)
    assert {name for name, _ in server.requests}.isdisjoint(unsafe)
    assert not list(tmp_path.rglob("*x.edf"))


def test_bad_use_or_no_listing_writes_nothing(run, server, home):
    assert "it has chb01, chb02" in run("chb09").err
    assert run("../chb01").status == 2
    server.faults["SHA256SUMS.txt"] = ["page"] * 3
    assert run("chb01").status == 3
    assert run("chb01", "--url", "mirror").status == 2
    assert not home.exists()


def test_eegmmidb_by_subject_and_run_into_a_folder_of_its_name(
    ictus, server, tmp_path, monkeypatch
):
    names = [f"S{s:03}/S{s:03}R{run:02}.edf" for s in (1, 2, 109) for run in (1, 2, 14)]
    server.files = {name: name.encode() for name in (*names, "S001/S001R01.edf.event", "RECORDS")}
    monkeypatch.chdir(tmp_path)
    assert ictus("fetch", "eegmmidb", "s001", "--json").json["downloaded"] == names[:3]
    result = ictus("fetch", "eegmmidb", "--runs", "1", "--json").json
    assert (result["present"], result["downloaded"]) == (names[:1], [names[3], names[6]])
    assert held(tmp_path / "eegmmidb")[names[6]] == names[6].encode()
    for wrong, words in (("S003", "no S003"), ("chb01", "such as S001"), ("--runs=15", "1 to 14")):
        outcome = ictus("fetch", "eegmmidb", wrong)
        assert (outcome.status, words in outcome.err) == (2, True)


def test_chbmit_goes_into_a_folder_of_its_name(run, ictus, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert ictus("fetch", "chbmit", "chb01").status == 0
    assert sorted(held(tmp_path / "chbmit")) == WANTED


@pytest.fixture
def many(ictus, mirror, tmp_path, monkeypatch):
    """Fetch 30 files that all get one answer. Gives the outcome, their requests and the pauses."""
    pauses = []
    monkeypatch.setattr("ictus.eeg.fetch.download.time.sleep", pauses.append)
    mirror.files = {f"S{n:03}/S{n:03}R01.edf": b"x" for n in range(1, 31)}

    def run(*answers, flags=()):
        mirror.faults = {name: list(answers) for name in mirror.files}
        outcome = ictus("fetch", "eegmmidb", "-o", tmp_path, *flags)
        return outcome, len(mirror.requests) - 1, [pause for pause in pauses if pause >= 1]

    return run


@pytest.mark.parametrize(("status", "asked"), [(403, 3), (401, 3), (404, 20)])
def test_a_few_refusals_in_a_row_end_it(many, status, asked):
    outcome, requests, _ = many(status)
    assert (outcome.status, requests, "--url s3" in outcome.err) == (3, asked, True)
    assert f"{30 - asked} more file(s) were not tried" in outcome.out


def test_it_waits_as_long_as_the_server_asks(many):
    outcome, _, pauses = many((429, "60"), flags=("S001", "--url", "s3"))
    assert (outcome.status, pauses, "waiting 60 s" in outcome.err) == (0, [60], True)


def test_it_does_not_wait_for_days_or_ask_for_another_file_meanwhile(many):
    outcome, requests, pauses = many((503, "Fri, 31 Dec 2999 23:59:59 GMT"))
    assert (outcome.status, requests, pauses, "asks for a pause" in outcome.err) == (3, 1, [], True)
