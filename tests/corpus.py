"""Seeded made-up notes and label files, most of them odd, and all that the reader makes of them."""

import datetime
import random

import edfio
import numpy as np

from ictus.eeg import read_recording
from ictus.eeg.labels import wording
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
