"""What hum, offset, drift, another sample rate and the sensor's front end do to the alarm."""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from ictus.boards.soc.sensor import SensorSetup
from ictus.eeg import Record
from ictus.eeg.stream import runs
from ictus.eeg.synthetic import edf_bytes
from ictus.errors import IctusWarning
from ictus.golden import Model, detect
from ictus.golden.encoders.base import Samples
from ictus.golden.frontend import FrontEnd
from ictus.run.feed import stream_for
from ictus.score import evaluate
from ictus.sim.soc.sessions import conversions_of
from ictus.train import Recipe

HUM_UV, OFFSET_UV, DRIFT_UV = 300, 2000, 600
HUM_HZ = (49.75, 50, 50.25, 59.7, 60, 60.3)
DRIFT_HZ = (0.05, 0.1, 0.3)
OTHER_RATE_HZ = 500


def disturbances(
    records: Sequence[Record], negatives: Sequence[Record], recipe: Recipe
) -> list[dict[str, Any]]:
    """A row for each disturbance. Each record is run by a model of its patient's other records."""
    changes, names = defaultdict(list), []
    with warnings.catch_warnings(action="ignore", category=IctusWarning):
        options: dict[str, Any] = {"train_on_seizure_free": True, "baselines": False}
        for fold, model in evaluate(records, recipe, negatives=negatives, **options).models:
            names.append(fold.name)
            for name, change in changes_of(model, fold.tests[0].record).items():
                changes[name].append(change)
    return [
        {
            "name": name,
            "records": len(found),
            "median_s": float(np.median([seconds for seconds, _ in found])),
            "most_s": max(seconds for seconds, _ in found),
            "most_in": names[int(np.argmax([seconds for seconds, _ in found]))],
            "within_2_s": sum(seconds <= 2 for seconds, _ in found),
            "same_events": sum(same for _, same in found),
        }
        for name, found in changes.items()
    ]


def changes_of(model: Model, record: Record) -> dict[str, tuple[float, bool]]:
    """The seconds of the alarm that change, and whether every event stays within a second."""
    clean, changes = _alarm(model, stream_for(model, record).samples), {}
    for name, samples in _disturbed(model, record):
        alarm = _alarm(model, samples)
        steps = min(len(alarm), len(clean))
        before, after = (np.ravel(runs(each[:steps])) for each in (clean, alarm))
        same = len(before) == len(after) and (abs(before - after) <= model.sample_rate_hz).all()
        changed = int(np.count_nonzero(clean[:steps] != alarm[:steps]))
        changes[name] = (changed / model.sample_rate_hz, bool(same))
    return changes


def _alarm(model: Model, samples: Samples) -> NDArray[np.bool_]:
    return detect(model, [samples])[0].alarm


def _disturbed(model: Model, record: Record) -> Iterator[tuple[str, Samples]]:
    """All but the last are saved as EDF and read back, as a user's recording would be."""
    own = record.open().stream(model.channels)
    signal = own.samples * own.microvolts_per_count
    turns = np.arange(len(signal))[:, None] / own.rate_hz
    phases = np.arange(len(model.channels))
    for kind, size, frequencies in (("hum", HUM_UV, HUM_HZ), ("drift", DRIFT_UV, DRIFT_HZ)):
        for hz in frequencies:
            added = size * np.sin(2 * np.pi * hz * turns + phases)
            yield f"{size} uV of {kind} at {hz:g} Hz", _saved(model, signal + added, own.rate_hz)
    yield f"{OFFSET_UV} uV of offset", _saved(model, signal + OFFSET_UV, own.rate_hz)

    faster = resample_poly(signal, OTHER_RATE_HZ, round(own.rate_hz))
    yield f"saved at {OTHER_RATE_HZ} Hz", _saved(model, faster, OTHER_RATE_HZ)
    codes = conversions_of(model, stream_for(model, record).samples)["codes"][:, phases]
    yield "through the front end", FrontEnd(SensorSetup.of(model).gain).run(codes)


def _saved(model: Model, microvolts: NDArray[np.float64], rate_hz: float) -> Samples:
    whole_seconds = microvolts[: len(microvolts) // round(rate_hz) * round(rate_hz)]
    with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
        path = Path(folder, "disturbed.edf")
        path.write_bytes(edf_bytes(whole_seconds.T, model.channels, rate_hz))
        return stream_for(model, path).samples
