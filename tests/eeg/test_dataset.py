import datetime
import pickle
import shutil

import edfio
import pytest

from ictus.eeg import find_records
from ictus.errors import IctusWarning, InputError


@pytest.fixture
def make(tmp_path, write_edf):
    return lambda *names, **more: [write_edf(tmp_path / name, seconds=2, **more) for name in names]


def test_real_folders(data):
    records = find_records(data.excerpts().values()).records
    assert (len(records), len({record.patient for record in records})) == (59, 12)
    assert sum(len(record.seizures) for record in records) == 67
    assert pickle.loads(pickle.dumps(records[0])).open().seizures == ((51, 91),)


@pytest.mark.parametrize(
    ("names", "patient", "person"),
    [
        (["chb21/chb21_02.edf", "chb21/chb21_16.edf", "chb21/chb21_16+.edf"], "chb21", "chb01"),
        (["all/chb17a_03.edf", "all/chb17b_01.edf"], "chb17", "chb17"),
        (
            ["sub-7/ses-1/eeg/sub-7_run-2_eeg.edf", "sub-7/ses-1/eeg/sub-7_run-10_eeg.edf"],
            "sub-7",
            "sub-7",
        ),
        (
            ["aaab/s001_2003/02_tcp_le/aaab_s001_t001.edf", "aaab/s002/01/aaab_s002_t000.edf"],
            "aaab",
            "aaab",
        ),
        (["PN10/PN10-2.edf", "PN10/PN10-4.5.6.edf", "PN10/PN10-10.edf"], "PN10", "PN10"),
        (["my patient/night 2.EDF", "my patient/night 10.bdf"], "my patient", "my patient"),
    ],
)
def test_layouts(tmp_path, make, names, patient, person):
    paths = make(*names)
    found = find_records([tmp_path, paths[0]])
    assert [record.path for record in found.records] == paths
    assert {(record.patient, record.person) for record in found.records} == {(patient, person)}
    assert found.skipped == ()


def test_real_dates_outrank_names(tmp_path, make):
    for name, day in (("p/a.edf", 9), ("p/b.edf", 8)):
        make(name, recording=edfio.Recording(startdate=datetime.date(2020, 5, day)))
    assert [record.name for record in find_records(tmp_path).records] == ["b", "a"]


def test_a_series_whose_clocks_disagree_with_its_names(tmp_path, make):
    one_date = edfio.Recording(startdate=datetime.date(2021, 3, 2))
    for number, hour in enumerate((22, 23, 0), 1):
        make(f"p/p_0{number}.edf", start=(hour, 0, 0), recording=one_date)
    with pytest.warns(IctusWarning, match="order is not the names': p_03 starts before p_01"):
        assert [record.name[-1] for record in find_records(tmp_path).records] == list("312")


def test_bonn_folders_and_their_litter(tmp_path):
    for name in ("S/S001.txt", "N/N001.TXT", "A/A007.txt", "__MACOSX/S/S002.txt", "S/._S001.txt"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("1\r\n-2\r\n" * 2048 + "3\r\n")
    found = [(r.patient, r.group, len(r.seizures)) for r in find_records(tmp_path).records]
    assert found == [("bonn", "Z", 0), ("bonn", "N", 0), ("bonn", "S", 1)]


def test_unusable_records_are_listed_and_the_rest_kept(tmp_path, make):
    good, _, _ = make("p/good.edf", "p/mislabelled.edf", "derivatives/p/cleaned.edf")
    (tmp_path / "dataset_description.json").write_text("{}")
    (tmp_path / "p/mislabelled_events.tsv").write_text("onset\tduration\teventType\nx\t1\tsz\n")
    (tmp_path / "p/page.edf").write_text("<html>404</html>")
    (tmp_path / "p/notes.csv").write_text("a,b\n1,2\n")
    (tmp_path / "p/annexed.edf").symlink_to("nowhere")
    (tmp_path / "p/loop").symlink_to(tmp_path)
    (tmp_path / "z/p").mkdir(parents=True)
    shutil.copy(good, tmp_path / "z/p")
    found = find_records(tmp_path)
    assert [record.path for record in found.records] == [good]
    reasons = {path.name: reason for path, reason in found.skipped}
    expected = {
        "annexed": "link",
        "mislabelled": "line 2",
        "page": "web page",
        "good": "second copy",
    }
    assert len(reasons) == len(expected)
    assert all(words in reasons[f"{name}.edf"] for name, words in expected.items())


def test_nothing_usable_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no recording is there"):
        find_records(tmp_path)
    (tmp_path / "empty.edf").touch()
    with pytest.raises(InputError, match=r"empty\.edf: this is no EDF"):
        find_records(tmp_path)
    with pytest.raises(InputError, match="no such file or folder"):
        find_records(tmp_path / "absent")


def test_one_table_for_namesakes_in_several_folders(tmp_path, make):
    make("a/night.edf", "b/night.edf")
    table = tmp_path / "t.csv"

    def seizures(text):
        table.write_text(text)
        return [record.seizures for record in find_records(tmp_path, labels=table).records]

    both = [((0, 1),), ((1, 2),)]
    assert seizures("file,start,end\na/night.edf,0,1\nb\\night.edf,1,2\n") == both
    assert seizures("patient,file,start,end\na,night,0,1\nb,night,1,2\n") == both
    with pytest.warns(IctusWarning) as caught:
        assert seizures("file,start,end\na/night,0,1\nb/nihgt,1,2\n") == [((0, 1),), None]
    assert "'b/nihgt' (line 3)" in str(caught[0].message)
    with pytest.raises(InputError, match="line 2 fits both"):
        seizures("file,start,end\nnight,0,1\n")
    with pytest.raises(InputError, match="name no file"):
        seizures("start,end\n0,1\n")


@pytest.mark.parametrize(
    ("folders", "patients"),
    [
        (["a/eeg", "b/eeg"], ["a", "b"]),
        (["a/Day 1/EDF", "a/2024-01-03", "b/ses-pre/raw"], ["a", "a", "b"]),
        (["a/data", "b/data"], ["a/data", "b/data"]),
        (["test/ann", "train/ann", "background/ann"], ["ann"] * 3),
    ],
)
def test_a_patient_is_not_named_for_what_a_folder_holds(tmp_path, make, folders, patients):
    make(*(f"{folder}/r{n}.edf" for n, folder in enumerate(folders)))
    records = find_records(tmp_path).records
    assert [r.patient for r in records] == [r.person for r in records] == patients


def test_folders_that_only_share_a_name_are_two_patients(tmp_path, make):
    make("a/ward/x/r1.edf", "b/ward/x/r2.edf")
    with pytest.warns(IctusWarning, match="a/ward/x and b/ward/x are taken as two patients"):
        assert len({record.person for record in find_records(tmp_path).records}) == 2
