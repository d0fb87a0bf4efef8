"""Detectors that learn nothing but a threshold: what a network has to beat."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ictus.eeg import Record, Stream
from ictus.eeg.kept import read_stream
from ictus.errors import InputError
from ictus.score.system import Output, System, Trained
from ictus.train import Recipe
from ictus.train.channels import channels_for, check_channels, choose_channels
from ictus.train.days import sample_of, share_to_hold, whole
from ictus.train.negatives import negatives_for
from ictus.train.recipe import AUTO
from ictus.train.threshold import Alarm, Peaks, in_window

BASELINES = ("amplitude", "line-length", "lagged-difference")
_LAG_S = 8 / 256
_SPAN_S = 16


def _lags(rate_hz: float) -> dict[str, int]:
    return dict(zip(BASELINES, (0, 1, max(1, round(_LAG_S * rate_hz))), strict=True))


def running_mean(stream: Stream, evidence: NDArray[Any]) -> Output:
    """Evidence averaged over the last 16 s, as the FPGA's decoder counts. It has no alarm yet."""
    span = max(1, round(_SPAN_S * stream.rate_hz))
    score = np.zeros(len(evidence))
    for segment in stream.segments:
        steps = slice(segment.start, segment.stop)
        score[steps] = in_window(np.cumsum(evidence[steps], dtype=np.float64), span)
    return Output(stream, score / span, np.zeros(len(score), np.bool_), evidence, warm_up=span - 1)


def choose_alarm(outputs: Iterable[Output], recipe: Recipe, *, negatives: bool) -> Alarm:
    """By the rule of the FPGA's detector, from scores on labelled training signal."""
    peaks = None
    for output in outputs:
        peaks = peaks or Peaks(output.warm_up + 1, output.stream.rate_hz)
        ictal = output.stream.seizure_mask()
        for steps in (slice(segment.start, segment.stop) for segment in output.stream.segments):
            peaks.add_scores(output.score[steps], ictal[steps])
    assert peaks is not None
    return peaks.choose_as(recipe, negatives=negatives)


def with_alarm(output: Output, alarm: Alarm) -> Output:
    output = replace(output, threshold=alarm.threshold, release=alarm.release)
    return replace(output, alarm=output.alarm_at(1))


def _output(stream: Stream, lag: int) -> Output:
    """|x[t] - x[t - lag]|, or |x[t]| for a lag of 0, in µV, averaged over the channels."""
    evidence = np.zeros(len(stream.samples), np.int32)
    for segment, piece in zip(stream.segments, stream.pieces(), strict=True):
        for channel in piece.T:
            x = channel.astype(np.int32)
            evidence[segment.start : segment.stop][lag:] += np.abs(x[lag:] - x[:-lag] if lag else x)
    microvolts = stream.microvolts_per_count / len(stream.channels)
    output = running_mean(stream, evidence)  # in whole counts, so that no rounding breaks a tie
    return replace(output, score=output.score * microvolts, evidence=evidence * microvolts)


class Baselines(System):
    """Amplitude, line length and the lagged difference, as three variants.

    They take their negatives and their threshold rule from `recipe`, as its network does.
    """

    name = "baselines"

    def __init__(self, channels: Sequence[str] | None = None, recipe: Recipe | None = None) -> None:
        self.channels = tuple(channels) if channels else None
        self._recipe = recipe or Recipe()

    def settings(self) -> Mapping[str, Any]:
        rule = ["caution", "margin_limit", "false_alarms_per_hour", "synthetic_negatives"]
        if self._recipe.synthetic_negatives:
            rule.append("seed")
        chosen = {key: getattr(self._recipe, key) for key in rule}
        return {"channels": self.channels and list(self.channels), **chosen}

    def check(self, record: Record) -> None:
        check_channels(record, self.channels)

    def train(self, records: Sequence[Record], validation: Sequence[Record] = ()) -> Trained:
        return self.train_against(records, validation, ())

    def train_against(
        self, records: Sequence[Record], validation: Sequence[Record], negatives: Sequence[Record]
    ) -> Trained:
        channels = channels_for(records, self.channels)
        if channels == AUTO:
            channels = choose_channels(records, negatives, self._recipe).channels
        streams: list[Stream] = []
        share = share_to_hold(records)
        for record in (*records, *validation):
            scales = (streams[0].rate_hz, streams[0].microvolts_per_count) if streams else ()
            read = partial(read_stream, record, channels, *scales)
            # The network's training skips such a record too, and says so.
            with suppress(InputError):
                streams.append(read() if record.seizures else sample_of(read, share))
        if not streams:
            raise InputError(f"no training record has the channels {', '.join(channels)}")
        others = list(negatives_for(streams, negatives, self._recipe))
        alarms = {
            name: choose_alarm(
                (_output(whole(stream), lag) for stream in (*streams, *others)),
                self._recipe,
                negatives=bool(others),
            )
            for name, lag in _lags(streams[0].rate_hz).items()
        }
        return Thresholds(channels, streams[0].rate_hz, alarms)


@dataclass(frozen=True)
class Thresholds(Trained):
    channels: tuple[str, ...]
    rate_hz: float
    alarms: Mapping[str, Alarm]

    def run(self, record: Record) -> Mapping[str, Output]:
        return self.outputs(read_stream(record, self.channels, self.rate_hz))

    def outputs(self, stream: Stream) -> Mapping[str, Output]:
        lags = _lags(self.rate_hz)
        return {name: with_alarm(_output(stream, lags[name]), self.alarms[name]) for name in lags}
