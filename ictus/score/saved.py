"""A model that is trained already, scored as it is."""

from collections.abc import Mapping, Sequence
from typing import Any

from ictus.cache import fingerprint
from ictus.eeg import Record, Stream
from ictus.errors import InputError, some_of, warn
from ictus.golden import Model, model_from_json, model_to_json
from ictus.run.feed import Feed
from ictus.score.presets import TrainedModel
from ictus.score.results import Evaluation
from ictus.score.selection import Data
from ictus.score.study import evaluate
from ictus.score.system import System, Trained


def score_model(model: Model, data: Data, name: str = "model", **options: Any) -> Evaluation:
    """Score a model on every labelled record, and warn of those that it was trained on.

    Args:
        model: A detector of EEG.
        data: Paths, records or a `Dataset`.
        name: What the report calls the model.
        **options: `background`, `test_negatives`, `jobs`, `scheduler` and `resume`, as in
            `evaluate_each`.
    """
    return score_saved(_SavedModel(model, name), data, **options)


class Saved(System):
    """Its `train` learns nothing, and gives the model."""

    default_split = "none"
    trained_on: Sequence[str] = ()
    """The names of the records that made it."""


def score_saved(system: Saved, data: Data, **options: Any) -> Evaluation:
    evaluation = evaluate(data, system, split="none", baselines=False, **options)
    if note := seen_note(evaluation):
        warn(note)
    return evaluation


def seen_records(evaluation: Evaluation) -> list[str]:
    """A model file keeps only its records' names, so a namesake counts too."""
    known = evaluation.system.trained_on if isinstance(evaluation.system, Saved) else ()
    return [s.case.record.name for s in evaluation.records if s.case.record.name in known]


def seen_note(evaluation: Evaluation) -> str | None:
    if not (seen := seen_records(evaluation)):
        return None
    return f"The model was trained on {some_of(seen, 8)}, so these figures flatter it."


class _SavedModel(Saved):
    def __init__(self, model: Model, name: str) -> None:
        if model.encoder.takes_spikes:
            raise InputError(
                f"{name} takes spikes, not EEG; `ictus classify` scores such a network"
            )
        self.name, self.channels, self._text = name, model.channels, model_to_json(model)
        records = model.provenance.get("records")
        self.trained_on = records if isinstance(records, list) else ()
        self._settings = {
            "encoder": model.encoder.kind,
            "channels": list(model.channels),
            "rate_hz": model.sample_rate_hz,
            "window": model.window,
            "alarm_threshold": model.alarm_threshold,
            "release_threshold": model.release_threshold,
            "fingerprint": fingerprint([self._text])[:16],
        }

    def settings(self) -> Mapping[str, Any]:
        return self._settings

    def check(self, record: Record) -> None:
        record.open().convert(self.channels or ())

    def train(self, records: Sequence[Record], validation: Sequence[Record] = ()) -> Trained:
        return _Judged(model_from_json(self._text))


class _Judged(TrainedModel):
    """Warns, as `detect` does, of a recording that does not suit the model."""

    def read(self, record: Record) -> Stream:
        if record.expected:  # a test negative, which is not meant to suit it
            return super().read(record)
        return Feed(self.model, record.open()).read()
