import numpy as np
import pytest

from ictus.eeg import convert, read_recording
from ictus.eeg.montage import find_channel
from ictus.eeg.resample import Resampler
from ictus.eeg.signals.source import Channel
from ictus.errors import IctusWarning, InputError


def find(wanted, labels):
    return find_channel(wanted, [Channel(label, 256, "uV") for label in labels.split(",")])


@pytest.mark.parametrize(
    ("labels", "terms"),
    [
        ("-,f7-t7,F7-T7", [(1, 1)]),
        ("EEG F7 - T3", [(0, 1)]),
        ("F7-T7-0,F7-T7-1", [(0, 1)]),
        ("F7_T7", [(0, 1)]),
        ("T7-F7", [(0, -1)]),
        ("T7-F7,F7-T3", [(1, 1)]),
        ("EEG T3-REF,EEG F7-Ref", [(1, 1), (0, -1)]),
        ("EEG F7-LE,EEG T3-LE", [(0, 1), (1, -1)]),
        ("F7-CS2,T7-CS2", [(0, 1), (1, -1)]),
        ("F7..,T7..", [(0, 1), (1, -1)]),
        ("F7-Avg,T7-LE,T3-Avg", [(0, 1), (2, -1)]),
        ("F7-C3,C3-Cz,T7-Cz", [(0, 1), (1, 1), (2, -1)]),
    ],
)
def test_channels_are_matched_by_electrode(labels, terms):
    assert list(find("F7-T7", labels)) == terms


@pytest.mark.parametrize("labels", ["F7-A1,T7-A2", "F7,T7P", "F7-REF,T7-LE", "FP1-F7,T7-P7", "F7"])
def test_an_absent_channel_is_named_with_those_present(labels):
    with pytest.raises(InputError, match=f"no channel F7-T7.*Present: {labels.replace(',', ', ')}"):
        find("F7-T7", labels)


def test_a_bare_electrode_takes_a_common_reference_but_no_bipolar_pair():
    assert find("T3", "F7-Avg,T7-Avg") == ((1, 1),)
    with pytest.raises(InputError):
        find("T3", "F7-T7,T7-P7,P7-O1")


def tones(rate, seconds=20):
    time = np.arange(round(seconds * rate)) / rate
    return 100 * np.sin(2 * np.pi * 3 * time) + 50 * np.cos(2 * np.pi * 31 * time)


@pytest.mark.parametrize("rate", [128, 173.61, 250, 500, 2048])
def test_resampling_keeps_time_and_size_in_any_blocks(rate, monkeypatch):
    def resampled():
        recording = read_recording(tones(rate), rate_hz=rate, unit="uV", columns=["Cz"])
        with pytest.warns(IctusWarning, match="resampled"):
            return recording.stream(["Cz"], 256, 0.1).samples[:, 0]

    whole = resampled()
    assert np.abs(whole[100:5000] * 0.1 - tones(256)[100:5000]).max() < 0.2
    monkeypatch.setattr(convert, "_BLOCK_VALUES", 1500)
    assert np.array_equal(resampled(), whole)


def test_an_expected_conversion_is_noted_and_only_the_others_warn():
    def recording():
        return read_recording(tones(250) + 5000, rate_hz=250, unit="uV", columns=["Cz"])

    quiet = recording().expecting("rate", "offset")
    quiet.stream(["Cz"], 256)
    assert "resampled from 250 Hz to 256 Hz" in quiet.notes
    with pytest.warns(IctusWarning, match="offset") as caught:
        recording().expecting("rate").stream(["Cz"], 256)
    assert len(caught) == 1


def test_resampling_stops_what_would_alias():
    signal = np.sin(2 * np.pi * 200 * np.arange(5000) / 500)[None]
    out = Resampler(500, 256).piece(lambda a, b: signal[:, a:b], 5000, 100, 2400)
    assert np.abs(out).max() < 1e-3


def test_a_pair_from_channels_of_other_rates_and_units(tmp_path):
    import edfio

    signals = [
        edfio.EdfSignal(tones(512) / 1000, 512, label="F7", physical_dimension="mV"),
        edfio.EdfSignal(tones(256) / 4, 256, label="T3", physical_dimension="uV"),
    ]
    edfio.Edf(signals).write(tmp_path / "mixed.edf")
    with pytest.warns(IctusWarning, match="512 Hz to 256"):
        stream = read_recording(tmp_path / "mixed.edf").stream(["F7-T7"], 256, 0.1)
    assert np.abs(stream.samples[:, 0] * 0.1 - 0.75 * tones(256))[50:-50].max() < 0.2


def test_an_offset_is_removed_in_any_blocks(monkeypatch):
    def removed():
        recording = read_recording(tones(256) + 60_000, rate_hz=256, unit="uV", columns=["Cz"])
        with pytest.warns(IctusWarning, match="removed an offset"):
            return recording.stream(["Cz"], 256, 1).samples[:, 0]

    whole = removed()
    assert np.abs(whole - tones(256)).max() < 35
    monkeypatch.setattr(convert, "_BLOCK_VALUES", 700)
    assert np.array_equal(removed(), whole)


def test_counts_saturate_and_say_so():
    recording = read_recording(tones(256), rate_hz=256, unit="mV", columns=["Cz"])
    with pytest.warns(IctusWarning, match="saturated"):
        samples = recording.stream(["Cz"], 256, 1).samples
    assert (samples.min(), samples.max()) == (-32768, 32767)


def test_a_missing_sample_matters_only_if_its_channel_is_used():
    table = np.column_stack([tones(256)] * 2)
    table[2999, 1] = np.nan
    recording = read_recording(table, rate_hz=256, unit="uV", columns={1: "Cz", 2: "Pz"})
    assert len(recording.stream(["Cz"]).samples) == 5120
    with pytest.raises(InputError, match="sample 3000 of channel Pz"):
        recording.stream(["Pz"])


def test_an_mne_raw_with_its_annotations():
    mne = pytest.importorskip("mne")
    volts = np.array([tones(256), tones(256) / 2]) * 1e-6
    raw = mne.io.RawArray(volts, mne.create_info(["F7", "T3"], 256, "eeg"), verbose="error")
    raw.set_annotations(mne.Annotations([5, 8], [2, 1], ["seizure", "blink"]))
    stream = read_recording(raw.crop(2)).stream(["F7-T7"], 256, 0.1)
    assert stream.seizures == ((3, 5),)
    assert np.abs(stream.samples[:, 0] * 0.1 - tones(256)[512:] / 2).max() < 0.08


def test_an_offset_is_kept_on_request_only_while_the_counts_have_room():
    eeg = np.random.default_rng(0).normal(0, 20, (2560, 1))

    def mean_uv(offset):
        recording = read_recording(eeg + offset, columns=["A"], rate_hz=256, unit="uV")
        return recording.stream(["A"], 256, 0.25, keep_offset=True).samples.mean() / 4

    assert mean_uv(2000) == pytest.approx(2000, abs=2)
    with pytest.warns(IctusWarning, match="removed an offset"):
        assert mean_uv(20_000) == pytest.approx(0, abs=2)
