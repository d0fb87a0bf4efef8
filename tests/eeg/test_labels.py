import struct

import pytest

from ictus.eeg import read_recording
from ictus.eeg.events import events_tsv, merged
from ictus.eeg.labels.chbmit import read_summary, read_wfdb_seizures, summary_spans
from ictus.eeg.text import read_lines
from ictus.errors import InputError

TWO = ((90.5, 120), (2000, 2040))
TABLE = "file,start,end\nrec.edf,90.5,120\nother.edf,1,2\nrec.edf,2000,2040\n"
SUMMARY = (
    "File Name: rec.edf\nFile Start Time: 27:00:00\nNumber of Seizures in File: 2\n"
    "Seizure 1 Start Time: 90.5 seconds\nSeizure 1 End Time:  120 seconds\n"
    "Seizure 2 Start Time: 2000 seconds\nSeizure 1 End Time: 2040 seconds\n"
)
TUSZ = "# version = csv_v1.0.0\n# bname = rec\n#\nchannel,start_time,stop_time,label,confidence\n"


def beside(path, name, text):
    path.with_name(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return path.with_name(name)


def test_the_databases_summaries_and_seizure_files_agree(data):
    spans = {}
    for path in (data / "formats/chbmit").glob("*/*-summary.txt"):
        entries = read_summary(read_lines(path, 1), path.name)
        spans |= {
            key: [span[:2] for span in summary_spans(entry)] for key, entry in entries.items()
        }
    assert len({key[:5] for key in spans}) == 24
    assert sum(map(len, spans.values())) == 198
    assert spans["chb06_04"] == [(327, 347), (6211, 6231)]
    files = list((data / "formats/chbmit").glob("*/*.seizures"))
    assert len(files) == 12
    for path in files:
        marked = read_wfdb_seizures(path.read_bytes(), path.name, 1)
        assert [span[:2] for span in marked] == spans[path.name.removesuffix(".edf.seizures")]


def test_only_chb24s_summary_vouches_for_files_that_it_omits(data, hour):
    for patient, seizures in (("chb24", ()), ("chb01", None)):
        summary = data / f"formats/chbmit/{patient}/{patient}-summary.txt"
        path = hour(f"{patient}/{patient}_{'02' if seizures == () else '99'}.edf")
        beside(path, summary.name, summary.read_bytes())
        assert read_recording(path).seizures == seizures


def test_real_bids_and_siena_files(data, hour, read):
    long = hour("PN00-3.edf", seconds=2489, start=(18, 15, 44))
    recording, warned = read(long, labels=data / "formats/siena/PN00/Seizures-list-PN00.txt")
    assert (recording.seizures, "an hour earlier" in warned) == (((765, 825),), True)
    (events,) = (data / "formats/bids").rglob("sub-001*run-03_events.tsv")
    recording = read_recording(hour(seconds=64979), labels=events)
    assert (recording.seizures, recording.seizure_types) == (((57975, 58047),), ("sz_foc_ia_nm",))


def wfdb(*marks):
    words, at = [], 0
    for kind, seconds in marks:
        step, at = round(seconds * 2) - at, round(seconds * 2)
        words += [59 << 10, step >> 16, step & 0xFFFF, kind << 10]
    note = struct.pack("<2H", 22 << 10, 63 << 10 | 21) + b"## time resolution: 2\0"
    return note + struct.pack(f"<{len(words) + 1}H", *words, 0)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("p-summary.txt", SUMMARY),
        ("P-Summary.TXT", SUMMARY.upper().replace("\n", " \r\n").encode("utf-16")),
        ("rec.edf.seizures", wfdb((32, 90.5), (33, 120), (32, 2000), (33, 2040))),
        ("rec_events.tsv", events_tsv(TWO, 3600)),
        (
            "rec_events.tsv",
            "eventType\tduration\tonset\nimpd\t5\t1\nsz_gen\t29.5\t90.5\nsz\t40\t2000",
        ),
        (
            "rec_events.tsv",
            "onset\tduration\ttrial_type\n1\tn/a\tflash\n90.5\t29.5\tseizure\n"
            "2000\t0\tsz onset\n2040\tn/a\tsz offset\n",
        ),
        ("rec.csv_bi", TUSZ + "TERM,0,90.5,bckg,1\nTERM,90.5,120,seiz,1\nTERM,2000,2040,seiz,1\n"),
        ("rec.csv", TUSZ + "A-B,95,120,fnsz,1\nB-C,90.5,99,fnsz,1\nA-B,2000,2040,absz,1\n"),
        ("rec.tse", "version = tse_v1.0.0\n\n0 90.5 bckg 1\n90.5 120 gnsz 1\n2000 2040 tcsz 1\n"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_labels_are_found_beside_the_recording(hour, name, text):
    path = hour()
    assert read_recording(path).seizures is None
    beside(path, name, text)
    assert read_recording(path).seizures == TWO


def test_no_event_is_written_and_read_as_seizure_free(hour):
    path = hour("sub-1_run-1_eeg.edf")
    text = events_tsv([], 3600)
    assert text.splitlines()[1].split("\t") == ["0.00", "3600.00", "bckg", *["n/a"] * 3, "3600.00"]
    beside(path, "sub-1_run-1_events.tsv", text)
    assert read_recording(path).seizures == ()


def test_events_are_merged_across_short_gaps():
    assert merged([(30, 31), (0, 9), (1, 2), (18.5, 20)], 10) == [(0, 20), (30, 31)]


def test_tusz_times_come_from_the_two_class_file_and_types_from_the_other(hour):
    path = hour()
    beside(path, "rec.csv_bi", TUSZ + "TERM,90,120,seiz,1\n")
    beside(path, "rec.csv", TUSZ + "A-B,90,93,fnsz,1\nB-C,92,118,cpsz,1\n")
    recording = read_recording(path)
    assert (recording.seizures, recording.seizure_types) == (((90, 120),), ("cpsz",))


TYPED = {
    "plain": TABLE,
    "excel": TABLE.replace(",", ";")
    .replace("90.5", "90,5")
    .replace("\n", ";\r\n")
    .encode("utf-8-sig"),
    "stray byte": TABLE.encode().replace(b"other", b"caf\xe9"),
    "titles": f"sep=,\nSeizures, from start to end\n\n{TABLE},,\nTotal,2091.5,2162\n",
    "words": "Note,End Time (s),File Name,Seizure Onset [sec]\n,120,C:\\x\\REC.EDF,90.5\n"
    '"a,\nb",2040 s,rec,2000',
    "duration": "recording\tonset\tduration (ms)\nrec\t90.5\t29500\nrec\t2 000\t40000\n",
    "units row": "file,start,duration\n-,min,s\nrec,1:30.5,29.5\nrec,33:20,40\n",
    "thousands": 'file,start,end\nrec,90.5,120\nrec,"2,000","2,040"\n',
    "elapsed": "file,start (elapsed),end\nrec,0:01:30.5,00:02:00\nrec,33 min 20 s,34:00\n",
    "clock": "file,start,end\nrec,23:31:30.5,23:32:00\nrec,12:03:20 AM,12:04:00 am\n",
    "dated": "file,start,duration\nrec,2024-01-01 23:31:30.5,29.5\nrec,2024-01-02 00:03:20,40\n",
    "labelled": "start,end,label\n0,90,normal\n90.5,120,Seizure\n2000,2040,sz\n5,9,pre-ictal",
    "unknown heading": TABLE.replace("file", "Datei"),
    "no heading, no suffix": TABLE.replace("file", "").replace(".edf", ""),
    "mm:ss": "file,start (mm:ss),end (mm:ss)\nrec,01:30.5,02:00\nrec,33:20,34:00\n",
    "markdown": "| file | start | end |\n|--|--|--|\n| rec | 90.5 | 120 |\n| rec | 2000 | 2040 |",
    "spaces": "file  start end\nrec 90.5 120\nrec\t2000  2040\n",
}


@pytest.mark.parametrize("form", TYPED)
def test_a_typed_table_however_it_was_saved(hour, form):
    path = hour()
    assert read_recording(path, labels=beside(path, "t.csv", TYPED[form])).seizures == TWO


def test_a_file_name_in_another_code_page(hour):
    path = hour("\u0417\u0430\u043f\u0438\u0441\u044c.edf")
    table = beside(path, "t.csv", f"file,start,end\n{path.name},1,2\n".encode("cp1251"))
    assert read_recording(path, labels=table).seizures == ((1, 2),)


@pytest.mark.parametrize(
    ("rows", "seizures", "warning"),
    [
        ("rec,,", (), ""),
        ("rec,none,-", (), ""),
        ("other,1,2", None, "no labels for this recording"),
        ("rec,20,10", ((10, 20),), "line 2) is reversed"),
        ("rec,10,30\nrec,20,40", ((10, 40),), "overlaps"),
        ("rec,3590,3700", ((3590, 3600),), "runs beyond"),
        ("rec,4000,4100", None, "lies outside"),
        ("rec,1,2\nrec,4000,4100", ((1, 2),), "lies outside"),
        ("rec,0.01,0.02", ((0.01, 0.02),), "under a second"),
        ("rec,1,2\n,5,6", ((1, 2), (5, 6)), "took the one above"),
        ("r.e.c,1,2\nrec_,5,6", ((5, 6),), "took 'rec_'"),
    ],
)
def test_rows_are_mended_and_named(hour, read, rows, seizures, warning):
    path = hour()
    recording, warned = read(path, labels=beside(path, "t.csv", f"file,start,end\n{rows}\n"))
    assert recording.seizures == seizures
    assert warning in warned and bool(warning) == bool(warned)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("rec,1,2\n", "no header"),
        ("file,start,end\nrec,90,5,120,5\n", "line 2: there are more cells"),
        ("file;start;end\nrec;2.000;2.040\n", "line 2: 2.000 could be 2 or 2000"),
        ("file,start,end\nrec,00:05:00,00:06:00\n", "line 2: .*elapsed time.*or a time of day"),
        ("file,start,end\nrec,12:00:00,12:01:00\n", "line 2: .*outside the recording"),
        ("file,start,end\nrec,2996,40\n", "ends long before it starts"),
        ("file,start,end\nrec,about 5,9\n", "line 2: the start 'about 5'"),
        ("file,start,end\nrec,5,\n", "line 2: the end is missing"),
        ("file,start,end\nrec;5;9\n", "line 2 is not divided like the header"),
        ("file,start,end,duration\nrec,5,9,40\n", "disagree"),
        ("file,start,end,start2,end2\nrec,5,9,15,19\n", "give each seizure a row"),
        ("file,start,onset,end\nrec,5,6,9\n", "both 'start' and 'onset'"),
        ('file,start,end,note\nrec,1,2,"open\nrec,5,6,x\n', "line 2: a quote is not closed"),
        (SUMMARY[: SUMMARY.index("Seizure 2")], "lists 1 seizure.*is 2"),
        (SUMMARY[:-10], "line 7 seems cut off"),
        (SUMMARY + SUMMARY.replace("120", "121"), "lines 1 and 8 give different"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_has_no_one_reading_is_refused(hour, text, message):
    path = hour()
    with pytest.raises(InputError, match=message):
        read_recording(path, labels=beside(path, "t.csv", text))


def siena(hour, start, end, name="PN06-1.edf", registration="23.30.00"):
    path = hour("PN06-1.edf")
    text = (
        f"Seizure n 1\nFile name: {name}\nRegistration start time: {registration}\n"
        f"Seizure start time: {start}\nSeizure end time:{end}\n\n"
        "Seizure n 2\nSeizure start time: 00.20.00\nSeizure end time: 00.21.00\n"
    )
    beside(path, "Seizures-list-PN06.txt", text)
    return path


@pytest.mark.parametrize(
    "slip",
    [
        {},
        {"start": "23:59.30"},
        {"start": "2 3.59.30"},
        {"start": "23.59.20 (CLINICAL ONSET); 23.59.30 (ELECTRIC ONSET)"},
        {"end": "01.00.30"},
        {"name": "PNO6-1.edf"},
        {"name": "PN06-.edf"},
        {"registration": "20.30.00"},
    ],
    ids=str,
)
def test_sienas_slips(hour, read, slip):
    recording, _ = read(siena(hour, **{"start": "23.59.30", "end": "00.00.30", **slip}))
    assert recording.seizures == ((1770, 1830), (3000, 3060))


def test_two_times_on_a_siena_line_are_named(hour):
    with pytest.raises(InputError, match=r"line 5: .* gives 2 times"):
        read_recording(siena(hour, "23.59.30", "00.00.30 opure 00.00.10"))


@pytest.mark.parametrize(
    ("annotations", "seizures"),
    [
        ([(90.5, 29.5, "Seizure"), (100, None, "seizure spreads"), (2000, 40, "sz_foc")], TWO),
        (
            [
                (90.5, None, "SZ onset"),
                (120, None, "sz end"),
                (2000, 0, "Seizure"),
                (2040, 0, "SeizureEnd"),
            ],
            TWO,
        ),
        ([(5, 9, "no seizure"), (20, 9, "post-ictal"), (40, 9, "size"), (60, 9, "seizure?")], None),
        ([(0, 3600, "bckg")], ()),
        ([(5, 9, "seizure"), (100, None, "seizure onset")], None),
    ],
)
def test_edf_annotations(hour, read, annotations, seizures):
    import edfio

    notes = [edfio.EdfAnnotation(*note) for note in annotations]
    assert read(hour(annotations=notes, start=(23, 30, 0, 250_000)))[0].seizures == seizures


def test_an_annotation_only_file_beside_the_recording(hour, read):
    import datetime

    import edfio

    path, notes = hour(), [edfio.EdfAnnotation(10, 5, "seizure")]
    other = edfio.Edf([], annotations=notes, starttime=datetime.time(23, 31))
    other.write(path.with_name("rec-annotations.edf"))
    assert read(path)[0].seizures == ((70, 75),)


@pytest.mark.parametrize(("apart_s", "warns"), [(1, False), (1.5, True)])
def test_two_label_files_may_differ_by_a_second(hour, read, apart_s, warns):
    path = hour()
    beside(path, "rec-summary.txt", SUMMARY)
    beside(path, "rec.csv", f"start,end,label\n90.5,120,sz\n2000,{2040 + apart_s},sz\n")
    recording, warned = read(path)
    assert recording.seizures == TWO and ("give different seizures" in warned) == warns


def test_a_second_label_file_that_cannot_be_read_is_passed_over_aloud(hour, read):
    path = hour()
    beside(path, "rec-summary.txt", SUMMARY)
    beside(path, "rec.edf.seizures", b"\1")
    recording, warned = read(path)
    assert recording.seizures == TWO and "rec.edf.seizures cannot be read" in warned


@pytest.mark.parametrize(
    ("start", "text", "message"),
    [
        ((0, 0, 1), "start,end\n0:01:00,0:02:00\n", r"elapsed time \(60 s\) or .* \(59 s\)"),
        ((1, 0, 0), "start,end\n1,2\n3,4,5\n", "more cells than headings"),
        ((1, 0, 0), "start,duration\n10,-2\n", "duration -2 is negative"),
        ((1, 0, 0), "start,end,duration\n10,20,11.1\n", "end and the duration disagree"),
        (
            (1, 0, 0),
            "Seizure n 1\nFile name: rec.edf\nSeizure start at 01.02.03\n",
            "line 3: cannot read",
        ),
    ],
)
def test_times_that_leave_a_doubt_are_refused(hour, start, text, message):
    path = hour(start=start)
    with pytest.raises(InputError, match=message):
        read_recording(path, labels=beside(path, "typed.txt", text))


def test_labels_from_python_are_pairs_of_numbers(hour):
    assert read_recording(hour(), labels=[("90.5", 120), (2000, 2040)]).seizures == TWO
    with pytest.raises(InputError, match="pairs of start and end"):
        read_recording(hour(), labels=[1, 2])


def test_a_siena_name_without_its_number_is_refused_among_several_files(hour):
    hour("PN06-2.edf")
    with pytest.raises(InputError, match="could be any of the patient's files"):
        read_recording(siena(hour, "23.59.30", "00.00.30", name="PN06-.edf"))
