"""Whatever is done to a file, each parser gives a result or a clear error."""

import contextlib
import io
import os
import warnings

import edfio
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ictus.eeg import read_recording, text
from ictus.eeg.quality import check_quality
from ictus.eeg.spikes import read_spikes
from ictus.errors import IctusWarning, InputError

EXAMPLES = int(os.environ.get("ICTUS_EXAMPLES", 60))
WORDS = [
    *(b"-1 0 99999999 1e308 1e-308 nan inf 1,234 1.234 00:00:01 25.61.61 # % n/a sz".split()),
    *(
        b"",
        b" ",
        b",",
        b";",
        b"\t",
        b'"',
        b"\n",
        b"\r",
        b"\0",
        b"\x14",
        b"\x15",
        b"\xff\xfe",
        b"\xb2",
    ),
    "\u0663".encode(),
    b"9" * 400,
]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["overwrite", "insert", "cell", "delete", "repeat", "cut"]),
        st.integers(0, 9999),
        st.one_of(st.sampled_from(WORDS), st.binary(min_size=1, max_size=4)),
    ),
    min_size=1,
    max_size=4,
)


def damage(content, edits):
    for kind, place, word in edits:
        at = place * 7919 % (len(content) + 1)
        head, tail = content[:at], content[at:]
        content = {
            "overwrite": head + word + tail[len(word) :],
            "insert": head + word + tail,
            "cell": head.rstrip(b"0123456789.-") + word + tail.lstrip(b"0123456789.-"),
            "delete": head + tail[1 + place % 40 :],
            "repeat": head + tail[: place % 80] + tail,
            "cut": head,
        }[kind]
    return content


def _edf(signal, whole, mark):
    values = np.arange(64.0) % 7
    made = [signal(values, 16, label=label, physical_dimension="uV") for label in ("F7", "T7")]
    content = whole(made, annotations=[edfio.EdfAnnotation(1, 2, "seizure")]).to_bytes()
    return content[:192] + mark + content[197:]


def _numpy(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


ROWS = "".join(f"{i / 32},{i % 5 * 3.5},{-i % 7}\n" for i in range(20))
TABLE = np.arange(40, dtype=np.float32).reshape(20, 2) % 7
SIGNALS = {
    "a.edf": _edf(edfio.EdfSignal, edfio.Edf, b"EDF+D"),
    "a.bdf": _edf(edfio.BdfSignal, edfio.Bdf, b"BDF+C"),
    "a.csv": f"time (s),F7 (uV),T7\n{ROWS}".encode(),
    "b.csv": f"# fs = 32\n{ROWS}".replace(",", ";").replace(".", ",").encode(),
    "c.csv": b"time (s),F7,Marker\n" + b"".join(b"%d,%d\n" % (i // 8, i % 5) for i in range(40)),
    "S001.txt": b"12\r\n-3\r\n" * 20,
    "o.txt": f"%OpenBCI\n%Number of channels = 2\n%Sample Rate = 32 Hz\n{ROWS}".encode(),
    "a.npy": _numpy(np.save, TABLE),
    "a.npz": _numpy(np.savez_compressed, data=TABLE, fs=32, channels=["F7", "T7"]),
}
LABELS = {
    "summary.txt": b"File Name: rec.edf\nNumber of Seizures in File: 1\n"
    b"Seizure Start Time: 2 seconds\nSeizure End Time: 4 seconds\n",
    "rec.edf.seizures": b"\x00\x58\x15\xfc## time resolution: 2\0\x00\xec\0\0\4\0\0\x80\4\x84\0\0",
    "events.tsv": b"onset\tduration\teventType\trecordingDuration\n0\t2\tbckg\t9\n2.5\t4\tsz\t10\n",
    "trials.tsv": b"onset\tduration\ttrial_type\n2\t0\tsz onset\n4\tn/a\tsz end\n",
    "free_events.tsv": b"onset\tduration\tvalue\tnote\n1\t1\tblink\tn/a\n2\t3\tAnfall\tok\n",
    "mne.csv": b"onset,duration,description\n1970-01-01 00:00:02,3.0,seizure\n",
    "rec.csv_bi": b"# v\nchannel,start_time,stop_time,label,confidence\nTERM,2.0,4.0,seiz,1\n",
    "rec.tse": b"version = tse_v1.0.0\n\n0 2 bckg 1\n2 4 fnsz 1\n",
    "list.txt": b"Seizure n 1\nFile name: rec.edf\nRegistration start time: 10.00.00\n"
    b"Seizure start time: 10.00.02\nSeizure end time: 10.00.04\n",
    "typed.csv": b'file,start,end,note\nrec.edf,1.5,3 s,"a, b"\nx/rec,10:00:05,10:00:07,\n',
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory, write_edf):
    folder = tmp_path_factory.mktemp("damaged")
    write_edf(folder / "alone/rec.edf", start=(10, 0, 0))
    return folder


def result_or_clear_error(path, content, use):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", IctusWarning)
        # Another test's hardware may be collected meanwhile.
        warnings.filterwarnings("ignore", ".* created but never used")
        try:
            use(path)
        except InputError as error:
            assert path.name in str(error)
            return False
    return True


def use_signals(path):
    recording = read_recording(path, rate_hz=32 if path.suffix == ".npy" else None)
    assert len(check_quality(recording)) == len(recording.channels)
    if recording.channels and recording.channels[0].label:
        assert len(recording.stream([recording.channels[0].label]).samples) > 0


@pytest.mark.parametrize("name", SIGNALS)
def test_signal_files(folder, name):
    assert result_or_clear_error(folder / name, SIGNALS[name], use_signals)

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        result_or_clear_error(folder / name, damage(SIGNALS[name], edits), use_signals)

    check()


@pytest.mark.parametrize("name", LABELS)
def test_label_files(folder, name):
    def use(path):
        seizures = read_recording(folder / "alone/rec.edf", labels=path).seizures
        times = [time for seizure in seizures or () for time in seizure]
        assert times == sorted(set(times)) and all(0 <= time <= 10 for time in times)

    assert result_or_clear_error(folder / name, LABELS[name], use)

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        result_or_clear_error(folder / name, damage(LABELS[name], edits), use)

    check()


@settings(max_examples=EXAMPLES)
@given(EDITS)
def test_spike_tables(folder, edits):
    def use(path):
        assert set(read_spikes(path, 3).ravel()) <= {0, 1}

    result_or_clear_error(folder / "s.csv", damage(b"a,b,c\n" + b"0,1,1\n1,0,0\n" * 3, edits), use)


def intact(signal, whole, track_first):
    rng, notes = np.random.default_rng(0), [(2, 3, "seizure"), (7.5, 2, "seizure")]
    made = [
        signal(rng.normal(0, 20, 2560), 256, label=label, physical_range=(-800, 800))
        for label in ("F7", "T7")
    ]
    edf = whole(made, annotations=[edfio.EdfAnnotation(*note) for note in notes])
    if track_first:
        edf._signals = edf._signals[::-1]
    return edf.to_bytes()


INTACT = [
    intact(*kind, track_first)
    for kind in ((edfio.EdfSignal, edfio.Edf), (edfio.BdfSignal, edfio.Bdf))
    for track_first in (False, True)
]
LINE_ENDS = [(b"\n", b"\r\n"), (b"\r\n", b"\n"), (b"\n", b"\r"), (b"\r", b"\n")]


@st.composite
def mishandled(draw):
    content = whole = draw(st.sampled_from(INTACT))
    at, size = draw(st.integers(1024, len(whole) - 1)), draw(st.integers(1, 3000))
    kind = draw(st.sampled_from(["lost", "added", "line ends"]))
    if kind == "line ends":
        content = whole.replace(*draw(st.sampled_from(LINE_ENDS)))
    elif kind == "lost":
        content = whole[:at] + whole[at + size :]
    else:
        content = whole[:at] + draw(st.binary(min_size=1, max_size=4)) * size + whole[at:]
    # Cutting it back hides all but what befell the last record, which no later stamp can show.
    if draw(st.booleans()) and (kind == "line ends" or at < len(whole) * 0.88):
        content = content.ljust(len(whole), b"\0")[: len(whole)]
    return whole, content


@settings(max_examples=4 * EXAMPLES, derandomize=True)
@given(mishandled())
def test_lost_or_added_bytes_never_give_wrong_samples_or_labels_in_silence(folder, read, files):
    def content(given):
        (folder / "copy.edf").write_bytes(given)
        recording, warned = read(folder / "copy.edf")
        samples = recording.source.read([0, 1], 0, round(recording.duration_s * 256))
        return warned or (np.array(samples).tolist(), recording.seizures)

    right = content(files[0])
    assert right[1] == ((2, 5), (7.5, 9.5))
    with contextlib.suppress(InputError):
        found = content(files[1])
        assert isinstance(found, str) or found == right


@pytest.mark.parametrize("plus", [True, False])
def test_a_copy_as_text_is_refused_even_without_time_stamps(tmp_path, write_edf, plus):
    path = write_edf(tmp_path / "a.edf", seconds=60, annotations=[] if plus else None)
    whole = path.read_bytes()
    path.write_bytes(whole.replace(b"\n", b"\r\n")[: len(whole)])
    with pytest.raises(InputError, match=r"damaged.*as a binary file"):
        read_recording(path)


def test_a_shift_is_refused_at_its_record(tmp_path):
    whole = INTACT[0]
    (tmp_path / "a.edf").write_bytes(whole[:5000] + b"\7\7" + whole[5000:-2])
    with pytest.raises(InputError, match="data record 4 does not start with its time stamp"):
        read_recording(tmp_path / "a.edf")


@pytest.mark.parametrize("cell", ["#N/A", "#n/a", "#NV", "#DIV/0!", "#¡VALOR!", "#GETTING_DATA"])
def test_a_row_that_starts_with_a_spreadsheets_error_is_not_dropped(tmp_path, cell):
    (tmp_path / "s.csv").write_text(f"a,b,c\n1,0,1\n0,1,1\n{cell},1,1\n1,1,0\n0,0,1\n", "utf-8")
    with pytest.raises(InputError, match="row 3, input 1"):
        read_spikes(tmp_path / "s.csv", 3)


@pytest.mark.parametrize(("limit", "words"), [("MAX_ROWS", "10 rows"), ("MAX_CELLS", "10 cells")])
def test_too_large_a_table_is_refused_with_a_cure(tmp_path, monkeypatch, limit, words):
    monkeypatch.setattr(f"ictus.eeg.signals.grid.{limit}", 10)
    (tmp_path / "a.csv").write_text("1,2\n" * 300)
    with pytest.raises(InputError, match=f"{words}; save it as NumPy"):
        read_recording(tmp_path / "a.csv", rate_hz=1)


def test_reading_in_blocks_gives_the_same_lines(tmp_path, monkeypatch):
    (tmp_path / "a").write_bytes("\ufeffa (µV)\r\n1\r\r\n\n2\r3\n".encode() + b"\xe9\n4\0\0")
    whole = text.read_lines(tmp_path / "a", 1)
    monkeypatch.setattr(text, "_BLOCK_BYTES", 1)
    assert (
        text.read_lines(tmp_path / "a", 1) == whole == ["a (\u03bcV)", "1", "", "2", "3", "é", "4"]
    )


def test_a_flood_of_labels_gives_few_warnings_or_a_refusal(folder, read, monkeypatch):
    recording, table = folder / "alone/rec.edf", folder / "many.csv"
    table.write_text("start,end\n2,4\n" + "".join(f"{n},{n + 1}\n" for n in range(20, 900)))
    found, warned = read(recording, labels=table)
    assert (found.seizures, len(warned.splitlines())) == (((2, 4),), 21)
    monkeypatch.setattr("ictus.eeg.labels.meanings.MAX_TEXTS", 50)
    table.write_text("onset,duration,trial_type\n" + "".join(f"1,0,a{n}\n" for n in range(60)))
    with pytest.raises(InputError, match="more than 50 different texts"):
        read_recording(recording, labels=table)
