import edfio
import numpy as np
import pytest

from ictus.eeg import DEFAULT_CHANNELS
from ictus.errors import InputError
from ictus.golden import detect
from ictus.sim.recordings import data_folder, onset_stream, usual_patient


def test_fetched_recordings_are_found_unless_the_variable_names_others(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ICTUS_DATA", raising=False)
    (tmp_path / "data/chbmit").mkdir(parents=True)
    assert (data_folder(), usual_patient("paper")) == (None, None)
    for patient in ("chb02", "chb03"):
        (tmp_path / "data/chbmit" / patient).mkdir()
        (tmp_path / "data/chbmit" / patient / "x.edf").touch()
    assert [usual_patient(name).name for name in ("paper", "slope")] == ["chb02", "chb03"]
    monkeypatch.setenv("ICTUS_DATA", str(tmp_path))
    assert data_folder() == tmp_path
    with pytest.raises(InputError, match="PATIENT=folder"):
        usual_patient("paper")
    monkeypatch.setenv("ICTUS_DATA", "nowhere")
    with pytest.raises(InputError, match="not a folder"):
        data_folder()


def write_record(path, seconds, seizure):
    time = np.arange(seconds * 256) / 256
    microvolts = np.random.default_rng(0).normal(0, 20, (2, len(time)))
    notes = []
    if seizure:
        microvolts += 200 * np.sin(20 * time) * (time >= seizure[0]) * (time < sum(seizure))
        notes = [edfio.EdfAnnotation(*seizure, "seizure")]
    signals = [
        edfio.EdfSignal(row, 256, label=label, physical_dimension="uV")
        for row, label in zip(microvolts, ("Left", "Right"), strict=True)
    ]
    edfio.Edf(signals, annotations=notes).write(path)


@pytest.mark.filterwarnings("ignore:too little signal")
def test_one_record_of_two_channels_with_a_late_seizure_fits_the_benches(tmp_path):
    write_record(tmp_path / "only.edf", 60, (52, 8))
    model, stream = onset_stream("paper", tmp_path)
    assert (model.channels, stream.samples.shape) == (DEFAULT_CHANNELS, (19 * 256, 4))
    assert set(detect(model, [stream.samples])[0].alarm) == {False, True}


@pytest.mark.parametrize(
    ("seconds", "seizure", "cause"), [(30, None, "labelled seizure"), (12, (2, 5), "unbroken 19 s")]
)
def test_an_unfit_patient_is_refused_with_the_cause(tmp_path, seconds, seizure, cause):
    write_record(tmp_path / "only.edf", seconds, seizure)
    with pytest.raises(InputError, match=cause):
        onset_stream("paper", tmp_path)
