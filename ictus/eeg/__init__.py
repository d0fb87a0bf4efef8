"""Recordings, their labels, and the folders that they lie in."""

from ictus.eeg.dataset import Dataset, Record, find_records
from ictus.eeg.montage import DEFAULT_CHANNELS
from ictus.eeg.recording import Recording, read_recording
from ictus.eeg.signals.source import Channel
from ictus.eeg.stream import Stream

__all__ = [
    "DEFAULT_CHANNELS",
    "Channel",
    "Dataset",
    "Record",
    "Recording",
    "Stream",
    "find_records",
    "read_recording",
]
