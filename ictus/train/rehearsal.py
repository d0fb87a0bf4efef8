"""The trained networks, run over their training signal to choose the window and the threshold."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ictus.eeg import Stream
from ictus.golden.encoders import Encoder
from ictus.quant.comparison import SideBySide
from ictus.run.engine import Encoding, walk
from ictus.train.threshold import Peaks, in_window


class Rehearsal:
    """Takes one stream at a time, and keeps only its peaks."""

    def __init__(
        self,
        encoder: Encoder,
        comparison: SideBySide,
        windows: Sequence[int],
        rate_hz: float,
        after_s: float = 0,
    ) -> None:
        self._encoding, self._comparison = Encoding(encoder), comparison
        self.floats = [Peaks(window, rate_hz, after_s) for window in windows]
        self.integers = [Peaks(window, rate_hz, after_s) for window in windows]

    def add(self, stream: Stream, kind: str = "") -> None:
        mask, outputs = stream.seizure_mask(), self._spikes(stream)
        for steps in (slice(segment.start, segment.stop) for segment in stream.segments):
            for network, spikes in zip((self.floats, self.integers), outputs, strict=True):
                totals = np.cumsum(spikes[steps], dtype=np.int32)
                for peaks in network:
                    peaks.add_scores(in_window(totals, peaks.window), mask[steps], kind)

    def add_quiet(self, stream: Stream) -> None:
        for network, spikes in zip((self.floats, self.integers), self._spikes(stream), strict=True):
            for peaks in network:
                peaks.add_quiet(spikes)

    def _spikes(self, stream: Stream) -> NDArray[np.bool_]:
        """Those of the float network, then those of the integer one."""
        outputs = np.zeros((2, len(stream.samples)), np.bool_)
        for block in walk(stream.pieces(), self._encoding, self._comparison):
            both = self._comparison.run(self._encoding.run(block.samples))
            outputs[:, block.steps] = [spikes[:, 0] for spikes in both]
        return outputs
