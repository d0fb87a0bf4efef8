"""A recording as a model takes it."""

from dataclasses import replace

import numpy as np
import pytest

from ictus.eeg import find_records, read_recording
from ictus.eeg.recording import Settings
from ictus.errors import IctusWarning, InputError
from ictus.run.feed import Feed, Streams, stream_for
from ictus.sim.random_models import random_model

NAMES = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")


def model_of(kind):
    return replace(random_model(0, kind), channels=NAMES, microvolts_per_count=0.5)


@pytest.fixture
def path(tmp_path):
    samples = np.random.default_rng(0).normal(2000, 20, (256 * 60, 4))
    np.savez(tmp_path / "a.npz", samples=samples, fs=256, channels=NAMES, unit="uV")
    return tmp_path / "a.npz"


@pytest.mark.filterwarnings("ignore::ictus.errors.IctusWarning")
@pytest.mark.parametrize(("kind", "counts"), [("bands", 4000), ("slope", 0)])
def test_every_way_of_reading_keeps_the_offset_just_if_the_encoder_rejects_it(path, kind, counts):
    model = model_of(kind)
    walked = np.concatenate([part for *_, part in Feed.open(model, path, Settings()).parts()])
    assert walked.mean() == pytest.approx(counts, abs=20)
    for stream in (
        Feed.open(model, path, Settings()).read(),
        stream_for(model, read_recording(path)),
        stream_for(model, find_records(path).records[0]),
    ):
        np.testing.assert_array_equal(stream.samples, walked)


def test_an_unusable_file_is_skipped_in_a_folder_and_refused_by_name(path):
    bad, model = path.with_stem("b"), model_of("bands")
    np.savez(bad, samples=np.ones((999, 2)), fs=256, channels=["O1", "O2"])
    streams = Streams(model, [path.parent], Settings())
    with pytest.warns(IctusWarning, match="skipped .*b.npz"):
        assert [stream.name for stream in streams] == ["a"]
    ((skipped, reason),) = streams.skipped
    assert (skipped, "b.npz" in reason, "F7" in reason) == (bad, False, True)
    with pytest.raises(InputError, match="F7"):
        list(Streams(model, [path, bad], Settings()))
    path.unlink()
    with pytest.raises(InputError, match="F7"):
        list(Streams(model, [path.parent], Settings()))
