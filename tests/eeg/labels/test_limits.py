"""Label files on both sides of the limits at which they are read another way."""

import pytest

from ictus.eeg.labels.table import find_header, is_tse
from ictus.errors import InputError

ONE = [(40, 60)]


def test_a_header_may_follow_199_lines_of_titles_and_a_version_19():
    assert [find_header(["x"] * n + ["start,end"]) for n in (199, 200)] == [(199, ","), None]
    assert [is_tse(["x"] * n + ["version = tse_v1"]) for n in (19, 20)] == [True, False]


def test_times_are_kept_to_the_nanosecond(search):
    assert search("start,end|40.0000000014,60.0000000014").seizures == [
        (40.000000001, 60.000000001)
    ]
    assert search(inside="40+20.0000000014 seizure").seizures == [(40, 60.000000001)]


def test_an_end_and_a_duration_may_differ_by_a_second(search):
    assert search("start,end,duration|40,60,21").seizures == ONE
    with pytest.raises(InputError, match="disagree"):
        search("start,end,duration|40,60,21.01")


def test_a_part_of_a_time_may_be_zero_and_1970_starts_at_the_first_sample(search):
    assert search("start,end|0 min 40 s,1 min 0 s").seizures == ONE
    assert search("onset,duration|1970-01-01 00:00:00,20").seizures == [(0, 20)]


def test_elapsed_time_and_the_time_of_day_are_one_if_they_differ_by_under_a_second(search):
    table = "start,end|00:00:40,00:01:00"
    assert search(table, clock_s=0.5).seizures == ONE
    with pytest.raises(InputError, match="could be elapsed time"):
        search(table, clock_s=1)


def test_two_files_that_differ_only_in_an_end_disagree(search, check):
    files = {"rec.csv": "start,end,label|40,60,sz", "rec.tsv": "start,end,label|40,62,sz"}
    check(search(beside=files), ONE, "give different seizures")


SIENA = "Registration start time: 10.00.00|Seizure start time: 10.00.40|Seizure end time: 10.01.00"


def test_a_siena_list_gives_every_seizure_and_none_from_before_a_files_name(search):
    more = "".join(f"|Seizure start time: 10.0{n}.00|Seizure end time: 10.0{n}.30" for n in (2, 3))
    text = f"Seizure start time: 10.09.00|File name: rec.edf|{SIENA}{more}"
    found = search(beside={"Seizures-list-PN01.txt": text})
    assert found.seizures == [(40, 60), (120, 150), (180, 210)]


def test_a_siena_name_without_its_number_is_refused_beside_a_second_file(search):
    files = {"Seizures-list-PN11.txt": f"File name: PN11-.edf|{SIENA}", "PN11-2.edf": ""}
    with pytest.raises(InputError, match="could be any of the patient's files"):
        search(beside=files, name="PN11-1.edf")


def test_an_unknown_start_and_an_unknown_stretch_are_warned_of_by_the_first(search, check):
    found = search(inside="40+20 seizure|100 xyz start|200+5 qrs")
    check(found, ONE, "'xyz start' at 100 s is unknown and taken as no seizure, as are 'qrs'")
