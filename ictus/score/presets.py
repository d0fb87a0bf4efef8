"""The FPGA's detector as a system: the 8-bit model, and beside it the float network."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ictus.eeg import Record
from ictus.golden import Model, detect
from ictus.golden.decoder import Decoder
from ictus.run.feed import stream_for
from ictus.score.system import Figures, Output, System, Trained
from ictus.train import Recipe, Training, float_spikes, train_on_records
from ictus.train.channels import channels_for, check_channels


class PresetSystem(System):
    def __init__(self, recipe: Recipe) -> None:
        self.recipe = recipe
        self.name = recipe.name
        self.channels = recipe.channels

    def settings(self) -> Mapping[str, Any]:
        fields = asdict(self.recipe).items()
        return {key: list(value) if isinstance(value, tuple) else value for key, value in fields}

    def check(self, record: Record) -> None:
        check_channels(record, self.channels)

    def train(self, records: Sequence[Record], validation: Sequence[Record] = ()) -> Trained:
        return self.train_against(records, validation, ())

    def train_against(
        self, records: Sequence[Record], validation: Sequence[Record], negatives: Sequence[Record]
    ) -> Trained:
        recipe = replace(self.recipe, channels=channels_for(records, self.channels))
        done = train_on_records(records, recipe, validation or None, negatives)
        return _TrainedPreset(done, recipe.weight_bits)


class _TrainedPreset(Trained):
    model: Model

    def __init__(self, training: Training, weight_bits: int) -> None:
        self.model = training.model
        self._float_thresholds = training.float_alarm_threshold, training.float_release_threshold
        self._variant = f"{weight_bits}-bit"

    def figures(self) -> Figures:
        return {"parameters": self.model.parameters}

    def run(self, record: Record) -> Mapping[str, Output]:
        model = self.model
        stream = stream_for(model, record)
        trace, counters = detect(model, stream.pieces())
        spikes = [float_spikes(model, piece) for piece in stream.pieces()]
        decoded = [Decoder(model.window, *self._float_thresholds).run(part) for part in spikes]
        count, alarm = map(np.concatenate, zip(*decoded, strict=True))
        per_step = counters.synaptic_operations() / max(1, counters.steps)
        warm_up, (threshold, release) = model.window - 1, self._float_thresholds
        return {
            self._variant: Output(
                stream,
                trace.count,
                trace.alarm,
                trace.spike,
                model.alarm_threshold,
                {"synaptic_operations_per_step": per_step},
                counters,
                warm_up,
                model.release_threshold,
            ),
            "float": Output(
                stream,
                count,
                alarm,
                np.concatenate(spikes),
                threshold,
                warm_up=warm_up,
                release=release,
            ),
        }
