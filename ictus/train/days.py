"""A patient's seizure-free records, of which only an even sample stays in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from ictus.eeg import Record, Stream
from ictus.train.spans import chunks_of, find_spans

HELD_HOURS = 8
_CHUNK_STEPS = 1 << 13


@dataclass(frozen=True, eq=False)
class Sample(Stream):
    """Stretches of a record, with gaps between them."""

    read: Callable[[], Stream] = field(kw_only=True)


def share_to_hold(records: Sequence[Record]) -> float:
    hours = sum(record.duration_s for record in records if not record.seizures) / 3600
    return HELD_HOURS / max(hours, HELD_HOURS)


def sample_of(read: Callable[[], Stream], share: float) -> Stream:
    """About that share of a seizure-free record."""
    stream = read()
    chunks = [chunk for span in find_spans([stream]) for chunk in chunks_of(span, _CHUNK_STEPS)]
    number = max(1, round(share * len(chunks)))
    if number >= len(chunks):
        return stream
    kept = [chunks[int((n + 0.5) * len(chunks) / number)].samples for n in range(number)]
    starts = np.cumsum([len(part) for part in kept[:-1]], dtype=int).tolist()
    gaps = tuple((start, start / stream.rate_hz) for start in starts)
    return Sample(**{**vars(stream), "samples": np.concatenate(kept), "gaps": gaps}, read=read)


def whole(stream: Stream) -> Stream:
    return stream.read() if isinstance(stream, Sample) else stream
