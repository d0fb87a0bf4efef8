"""Stand-ins for channels that a recording lacks."""

import numpy as np
import pytest

from ictus.eeg import DEFAULT_CHANNELS, read_recording
from ictus.eeg.montage import stand_ins
from ictus.eeg.signals.source import Channel
from ictus.errors import InputError


@pytest.mark.parametrize(
    ("present", "expected"),
    [
        ("F7 T3 T5 F8 T4 T6", "F7-T7 T7-P7 F8-T8 T8-P8"),
        ("Pz-Oz", "Pz-Oz Pz-Oz Pz-Oz Pz-Oz"),
        ("ECG TP10 AF8 AF7 TP9", "AF7 TP9 AF8 TP10"),
        ("C4-P4 F4-C4 C3-P3 F3-C3 FZ-CZ", "F3-C3 C3-P3 F4-C4 C4-P4"),
        ("T8-P8 F7-T7 F4-C4 C3-P3", "F7-T7 C3-P3 F4-C4 T8-P8"),
        ("EOG-left - one two EMG", "one two one two"),
        ("one Cz", "Cz Cz Cz Cz"),
    ],
)
def test_the_nearest_unused_eeg_channel_stands_in(present, expected):
    channels = [Channel(label, 256, "uV") for label in present.split()]
    assert stand_ins(DEFAULT_CHANNELS, channels) == expected.split()


def test_a_channel_stands_in_only_where_that_is_expected_and_is_eeg():
    signal = np.arange(512.0).reshape(256, 2) % 97
    recording = read_recording(signal, columns=["ECG", "Cz"], rate_hz=256, unit="uV")
    with pytest.raises(InputError, match="no channel F7-T7"):
        recording.stream(DEFAULT_CHANNELS)
    stream = recording.expecting("channels").stream(DEFAULT_CHANNELS, microvolts_per_count=1)
    assert stream.channels == DEFAULT_CHANNELS and (stream.samples == signal[:, 1:]).all()
    assert "Cz stands in for T8-P8" in recording.notes
    heart = read_recording(signal[:, :1], columns=["ECG"], rate_hz=256, unit="uV")
    with pytest.raises(InputError, match="no channel F7-T7"):
        heart.expecting("channels").stream(DEFAULT_CHANNELS)
