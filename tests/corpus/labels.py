"""Seeded made-up notes and label files, most of them odd, and all that the reader makes of them."""

import datetime
import random

import edfio
import numpy as np

from ictus.eeg import read_recording
from ictus.eeg.labels import cures, wording
from ictus.eeg.labels.annotations import annotated_spans
from ictus.eeg.labels.meanings import Glossary, load_meanings
from ictus.eeg.labels.spans import Unsettled
from ictus.eeg.notes import Notes
from ictus.eeg.signals.source import Annotation
from ictus.errors import InputError


def pool(text):
    return [word.strip() for word in text.split("|")]


WORDS = pool("""seizure | sz | sz | absence | onset | end | offset | on | off | of the |
    spreads | clinical | electrographic | focal | left | 1st | # | 2 | 1. | aura | no | without |
    with | ruled out | PNES | free | meds | anti | , | ? | blah | sleep | eyes closed |
    artifact | siezure | sezur | szonset | sz2 | post-ictal | crise | fine | (T7) |
    no clinical signs | what | event""")
TEXTS = pool("""sz onset | sz onset | sz end | sz end | Seizure | GTC | sz 1 start | sz 2 end |
    onset | offset | end | stop | HV start | HV stop | pump on | pump off | over | aura | sz? |
    not a seizure | bckg | Typ B | Event/25 | X EEG onset | X EEG end | clinical sz end |
    sz in bed | fnsz | postictal""")
HEADS = pool("""file,start,end | file,start,duration | start,end | start,end,label |
    start,end,note | start,end,duration | onset,duration,trial_type |
    onset,duration,eventType,note | start,end,seizure | onset,duration,description |
    onset,duration,value,note | channel,start_time,stop_time,label |
    seizure start,seizure end,type | start (min),end (min) | start (clock),end |
    start (elapsed),end | start (sample),end (sample) | patient,file,start,end |
    patient,start,end | name,start,end | start,end,type,confirmed | start (m:ss),stop |
    start,end,start 2 | start,onset,end | x,start,end,code""")
TIMES = pool(""" | n/a | no | 0.5 | 1,5 | 1.234 | -3 | 9000 | 00:05 | 1:30 | 0:01:30 | 23:31:00 |
    23:40 | 11:45 pm | 00:10:00 | 25:00:00 | 1 min 30 s | 2 min | s | 2020-03-04 23:35:00 |
    1970-01-01 00:00:40 | 01/01/1970 00:01 | 3600 | 3600.005""")
NAMES = pool("""rec.edf | rec.edf | rec | REC.EDF | p/rec.edf | q/rec.edf | r_ec.edf |
    other.edf |  | " | p | q""")
KINDS = pool("""seizure | seizure | sz | sz_foc | sz_new | bckg | focal | 1 | 0 | yes | no |  |
    artifact | from sleep | possible | aura | pre-ictal | sz onset | sz end | ruled out | 7 |
    Typ B | he was perhaps just waking up? | seiz | eyem""")
LISTED = pool("""File Name: rec.edf | File Name: other.edf | Number of Seizures in File: 1 |
    Number of Seizures in File: 0 | Seizure Start Time: 20 seconds | Seizure 2 End Time: 50 |
    Seizure n 2 | Seizure End Time: x | Registration start time: 23.30.01 |
    Registration start time: 20.30.00 | Seizure start time: 23.4 0.00 |
    Seizure end time: 00.41.00 | Seizure end time: 11.45.00 pm |
    Seizure start time: 23.35.00 (clinical) 23.34.00 (electric) | Seizure end time: 49.00.00""")
LISTS = (
    [*LISTED[:1], *LISTED[2:3], *LISTED[4:6]],
    ["Seizure n 1", LISTED[0], LISTED[8], LISTED[10], "Seizure end time: 23.41.00"],
)


def wordings():
    rng = random.Random(0)
    for _ in range(4000):
        text = " ".join(rng.choices(WORDS, k=rng.randint(1, 4)))
        asked = (wording.edge_of, wording.is_seizure_type, wording.casts_doubt)
        yield [text, *wording.read_text(text), *(ask(text) for ask in asked)]


def notes():
    """Times lie at and beside the limits of the rules."""
    rng = random.Random(0)
    for _ in range(3000):
        written, time = [], 0
        for text in rng.choices(
            TEXTS[: rng.choice([5, 12, 99])], k=rng.choice([1, 2, 3, 4, 5, 14])
        ):
            time += rng.choice([0, 0.5, 1, 1.5, 9, 10, 10.5, 30, 30, 300, 300.5, 3600, 3600.5])
            written.append(Annotation(time, rng.choice([None] * 6 + [0.1, 0.5, 1, 1.5, 30]), text))
        said, given = (
            Notes("", silent=True),
            rng.choice([{}, {}, {"*p*o*f": "end", "s*?": "onset"}]),
        )
        glossary = Glossary(load_meanings(given))
        try:
            found = annotated_spans(written, time + rng.choice([0.5, 1, 1.5, 99]), glossary, said)
        except Unsettled as doubt:
            found = doubt.args
        yield [found, list(said.lines), glossary.texts, glossary.doubts]


def _table(rng):
    heads, lines = rng.choice(HEADS).split(","), []
    for _ in range(rng.choice([0, 1, 1, 2, 2, 3])):
        start, row = rng.choice([20, 40, 41, 100, 700]), []
        usual = {"start": start, "onset": start, "duration": rng.choice([0, 0.5, 1, 20, 21.5])}
        usual |= dict.fromkeys(("end", "stop"), start + rng.choice([20, 20, 20, 0.5, 0, -15, -650]))
        for head in heads:
            if time := next((str(x) for word, x in usual.items() if word in head), None):
                row.append(time if rng.random() < 0.8 else rng.choice(TIMES))
            else:
                row.append(rng.choice(NAMES if head in ("file", "patient", "name", "x") else KINDS))
        lines.append(row)
    delimiter = rng.choice(",,;\t")
    return "".join(delimiter.join(row) + "\n" for row in (heads, *lines))


def _list(rng):
    lines = list(rng.choice(LISTS))
    for _ in range(rng.randint(0, 2)):
        at = rng.randrange(len(lines) + 1)
        lines[at : at + rng.randint(0, 1)] = [rng.choice(LISTED)]
    return "\n".join(lines) + rng.choice(["", "\n"])


def label_files(folder):
    """Each is given, or lies beside a recording that has a seizure of its own or none."""
    rng, home = random.Random(0), folder / "labels/p"
    (folder / "labels/q").mkdir(parents=True), home.mkdir()
    signal = edfio.EdfSignal(np.arange(7200.0) % 7, 2)
    start = {"starttime": datetime.time(23, 30), "data_record_duration": 600}
    start["recording"] = edfio.Recording(startdate=datetime.date(2020, 3, 4))
    kinds = ([], [], [edfio.EdfAnnotation(20, 20, "sz")], [edfio.EdfAnnotation(9, 9, "sz?")])
    versions = [edfio.Edf([signal], annotations=own, **start).to_bytes() for own in kinds]
    (folder / "labels/q/rec.edf").write_bytes(versions[0])
    for _ in range(2500):
        name = rng.choice(["typed.csv"] * 4 + ["rec_events.tsv", "rec.csv", "p-summary.txt"])
        (home / name).write_text(_list(rng) if "summary" in name else _table(rng))
        (home / "rec.edf").write_bytes(rng.choice(versions))
        try:
            read = read_recording(home / "rec.edf", labels=home / name if "typed" in name else None)
            yield [read.labels and read.labels.spans, read.unsettled, read.notes, read.label_texts]
        except InputError as error:
            yield str(error)
        (home / name).unlink()


def misspellings():
    rng = random.Random(0)
    for _ in range(2500):
        word = list(rng.choice([*WORDS, *TEXTS, "seizures", "eizure", "sz 1 onset 2", "no. 2 sz"]))
        for _ in range(rng.randint(0, 4)):
            at = rng.randrange(len(word) + 1)
            word[at : at + rng.randint(0, 1)] = rng.choice(["", *"aeirszu1 _,", "ure", " eeg "])
        text = "".join(word)
        yield [text, *wording.read_text(text), cures.may_be_a_mark(text), wording.edge_of(text)]


STAMPS = pool("""00:05 | 00:05 | 0:05:00 | 10:05 | 10:05:00 | 10:05:00.5 | 9:59:00 | 9:00:00 |
    8:59:59 | 1970 | 1970.5 | 1970-01-01 00:05:00 | 1/1/70 0:05:00 | 1970-01-31 12:00:00 |
    1970-02-01 00:00:00 | 02/01/1970 00:01 | 2020-03-04 10:05:00 | 2020-03-04 10:00:00 |
    2020-03-04 11:00:00 | 2020-03-05 00:05:00 | 04.03.2020 10:05 | 10:05 am | 1:30,5 | 5 m 3 s |
    5 apples | 0 | -0.005 | -0.5 | 3599 | 300 | 300 | 300""")
SHAPES = pool("""start,end~A,B | start,duration~A,20 | start,end,duration~A,321,20 |
    start,end,duration~A,321.1,20 | start (ms),end (ms)~A,400000 | start (h),end (h)~0:05,0:06 |
    start (min) (s),end~A,B | start,end~min,min~5,6 | start,end~(s),~A,400~Total,9 |
    start,end~---,---~A,400~start,end~500,510 | My list~~# start,end~A,400~# 7,9 |
    start,end,note~A,400,"one~two" | start,end,note~A,400,"one~500,510,two | start,end~A,400,5 |
    start,end,note~A,400,so,5 | start,stop,end~A,B,B | start end label~A 400 sz |
    the start and the end of it~start end~A 400 | startTime,endTime,Seizure~A,400,x~5,9, |
    patient,start,end~p,A,400 | patient,start,end~p,A,400~q,5,9 |
    patient,start,end~p,A,400~q,5,9~r,11,19 | file,start,end~rec.edf,A,400~,500,510~,, |
    file,start,end~,A,400 | file,start,end~rec.edf 300 400 | file,start,end~r_e_c.edf,A,400 |
    file,start,end~z/rec.edf,A,400 | file,start,end~q/rec.edf,A,400~z/rec.edf,5,9 |
    file,start,end,note~rec.edf,,,sz? | onset,duration,trial_type,file~A,20,sz,rec.edf |
    # orig_time : 2020-03-04 10:00:30.5~# onset, duration, description~A,20,seizure, focal |
    start,end,label~A,400,fnsz~350,500,gnsz~400,420,cpsz | start,end,label~A,400,a~400,500,b |
    onset;duration;eventType;recordingDuration~A;20,5;sz;3602,5 |
    onset;duration;eventType;recordingDuration~A;20;sz;3,598 |
    onset,duration,eventType,recordingDuration~A,20,sz,3602~9,9,bckg,1 |
    onset,duration,eventType,recordingDuration~A,20,sz,3602.5""")
TUSZ = "channel,start_time,stop_time,label\n"
NEIGHBOURS = {
    "rec.csv_bi": [TUSZ + "TERM,20,50,seiz\n", TUSZ + "TERM,0,99,bckg\n", TUSZ + "TERM,20,50,sz\n"],
    "rec.tse_bi": ["version = tse_v1.0.0\n\n0 20 bckg 1\n20 50 seiz 1\n"],
    "rec.tse": ["\nversion = tse_v1.0.0\n20 30 fnsz 1\n30 50.5 gnsz 1\n", "version = tse_v1\nx\n"],
    "rec.csv": [
        TUSZ + x for x in ("A,5,9,bckg\n", "A,49.5,70,absz\nB,9,5,absz\n", "A,50,70,tcsz\n")
    ],
    "rec_events.tsv": [f"onset\tduration\teventType\n20\t30\t{x}\n" for x in ("sz", "sz?", "bckg")],
    "summary.txt": ["It went well.\n", "File Name: rec.edf\nNumber of Seizures in File: 0\n"],
    "Seizures-list-p.txt": [
        f"Seizure n 1\nFile name: rec.edf\nRegistration start time: 10.00.0{n}\n"
        f"Seizure start time: {start}\nSeizure end time: {end}\n"
        for n, start in enumerate(["10.05.00", "10.05.00 (eeg)", "10.05.00 or 10.04.00"])
        for end in ("10.06.00", "11.06.00", "12.06.00", "10.06.00 am", "34.06.00")
    ],
    "rec.edf.seizures": [
        b"\x14\x80\x1e\x84\0\0",
        b"\x14\x80\0\0",
        b"\x14\x80\x1e\x84\0\0\1",
        b"\x15\xfc## time resolution: 4\0\0\xec\0\0\x50\0\0\x80\x78\x84\0\0",
    ],
}
MEANT = pool("""a=seizure | A b = Onset | a,end | a;nothing | "a, b=end" | "a,b",end | a=b=end |
    a=nothing | a=perhaps | =end | # a=end | sep=; | text,meaning | meaning;text | end;c |  | ,, |
    s*z*t=background | s*=end | *t=onset | \\*=seizure""")


def _edf(start, notes=(), signal=True):
    signals = [edfio.EdfSignal(np.arange(7200.0) % 7, 2)] if signal else []
    date = edfio.Recording(startdate=datetime.date(2020, 3, 4))
    length = {"data_record_duration": 600} if signal else {}
    edf = edfio.Edf(signals, recording=date, starttime=start, annotations=notes, **length)
    return edf.to_bytes()


def odd_folders(folder):
    """Tables of odd shapes and times, and label files of several kinds side by side."""
    rng, home = random.Random(0), folder / "odd/p"
    (folder / "odd/q").mkdir(parents=True), home.mkdir()
    starts = [datetime.time(10), datetime.time(10), datetime.time(0), datetime.time(0, 0, 1)]
    seizure = [edfio.EdfAnnotation(20, 30, "sz")]
    versions = [_edf(start, own) for start in starts for own in ([], [], seizure)]
    versions.append(versions[0][:176] + b"xx.xx.xx" + versions[0][184:])
    noted = [_edf(start, seizure, signal=False) for start in (starts[0], datetime.time(10, 0, 5))]
    neighbours = NEIGHBOURS | {"rec-annotations.edf": [*noted, versions[2] + b"more"]}
    (folder / "odd/q/rec.edf").write_bytes(versions[0])
    for number in range(1800):
        if given := number % 3 > 0:
            text = rng.choice(SHAPES).replace("~", "\n").replace("A", rng.choice(STAMPS))
            files = {"typed.csv": text.replace("B", rng.choice(["400", "10:06:00", "0:06"])) + "\n"}
        else:
            files = {x: rng.choice(neighbours[x]) for x in rng.choices([*neighbours], k=2)}
        files["rec.edf"] = rng.choice(versions)
        for name, content in files.items():
            (home / name).write_bytes(content.encode() if isinstance(content, str) else content)
        try:
            read = read_recording(home / "rec.edf", labels=home / "typed.csv" if given else None)
            yield [read.labels and read.labels.spans, read.unsettled, read.notes]
        except InputError as error:
            yield str(error)
        for name in files:
            (home / name).unlink()


def meanings(folder):
    rng, path = random.Random(0), folder / "meanings.txt"
    texts = ["a", "a  B", "sz start", "szt", "st", "*", "# x", "w" * 120, "w" * 121, "c"]
    for _ in range(500):
        path.write_text("\n".join(rng.choices(MEANT, k=rng.randint(1, 3))))
        doubts = [{x: rng.choice(["end", "end", None]) for x in rng.sample(texts, 2)} for _ in "ab"]
        try:
            glossary = Glossary(given := load_meanings(path))
            yield [*map(glossary.given, texts), cures.meanings_file(given, cures.ranked(doubts))]
        except InputError as error:
            yield str(error)
    yield [cures.option(text, "end") for text in texts]
