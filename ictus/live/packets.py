"""Puts an amplifier's samples in their places in time. Every loss is judged here.

A counter is exact, but it wraps, and a radio may repeat, swap or garble it. The time of arrival
never wraps, but may be late by any amount. So the counter places each sample within its round, by a
vote of the next few where it jumps. The clock adds whole rounds, but only for a delay that lasts:
after a mere hold-up, the backlog makes up the time.
"""

import math
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ictus.eeg.signals.source import Values

SETTLE_S = 1.2
"""How long late samples are held, to see whether their delay lasts."""
LEAST_GUESS_S = 0.2
"""Without a counter, a shorter loss cannot be told from a radio's usual delays."""

_VOTES = 5
_NEAR = 16  # how far a packet may stray from its turn
_STEADY = 0.035  # a backlog gains far more on the clock than this, in seconds a second
_ON_TIME_S = 4  # short enough to follow a crystal that is off by a few percent
_JITTER_S = 0.1


class Counter(NamedTuple):
    """It rises by `step` with each packet of some `samples`, modulo `wrap`."""

    wrap: int
    step: int = 1
    samples: int = 1


class _Sample(NamedTuple):
    number: int
    """Within its round. Once it is placed, from the first sample on."""
    arrived_s: float
    values: Values


class Packets:
    """Takes samples as they arrived, and gives blocks with a row of NaN for each lost one."""

    def __init__(self, rate_hz: float, counter: Counter | None) -> None:
        self._rate_hz, self._counter = rate_hz, counter
        self._round = counter.wrap // counter.step * counter.samples if counter else 1
        self._least_s = 0.75 * self._round / rate_hz if counter else LEAST_GUESS_S
        self._votes = _VOTES - 1 + (counter.samples if counter else 1)
        self._packet, self._within = math.nan, 0
        self._recent: deque[tuple[int, bytes]] = deque(maxlen=min(128, self._round // 2))
        self._doubted: list[_Sample] = []
        self._next = self._origin = 0  # the next place, and the number of place 0
        self._missed: list[int] = []
        self._first_s = self._last_s = math.nan
        self._lags: deque[float] = deque(maxlen=math.ceil(_ON_TIME_S * rate_hz))
        self._usual_lag, self._silence_s, self._on_time = 0.0, -math.inf, True
        self._late: list[_Sample] = []
        self._added = self._given = 0
        self._ready: list[tuple[int, list[Values]]] = []

    @property
    def holding(self) -> bool:
        return bool(self._doubted or self._late)

    def add(self, numbers: Values, arrivals_s: Values, samples: Values) -> Iterator[Values]:
        """`samples` has a row for each number."""
        for number, at, values in zip(numbers.tolist(), arrivals_s.tolist(), samples, strict=True):
            sample = _Sample(self._numbered(number), at, values)
            if math.isnan(self._first_s):
                self._first_s, self._last_s, self._origin = at, at, sample.number
            if not self._is_repeat(sample):
                self._doubted.append(sample)
                self._order(self._votes)
        return self._blocks()

    def flush(self) -> Iterator[Values]:
        """What is held, when nothing more comes to judge it by."""
        self._order(1)
        self._settle()
        return self._blocks()

    def _numbered(self, packet: float) -> int:
        if not self._counter:
            return 0
        _, step, samples = self._counter
        self._within = (self._within + 1) % samples if packet == self._packet else 0
        self._packet = packet
        return (int(packet) // step * samples + self._within) % self._round

    def _is_repeat(self, sample: _Sample) -> bool:
        """Or one that comes after it was given up."""
        content = sample.number, sample.values.tobytes()
        follows = self._recent and sample.number == (self._recent[-1][0] + 1) % self._round
        if not follows and content in self._recent:
            return True
        place = self._next + self._ahead(sample) - self._round
        if place >= self._next - _NEAR and place in self._missed:
            return True
        self._recent.append(content)
        return False

    def _ahead(self, sample: _Sample) -> int:
        return (sample.number - self._origin - self._next) % self._round

    def _order(self, votes: int) -> None:
        while doubted := self._doubted:
            if not self._ahead(doubted[0]):
                self._place(doubted.pop(0), self._next)
                continue
            jumps = sorted({self._ahead(sample) for sample in doubted})
            if len(jumps) < votes and len(doubted) < _NEAR:
                return
            # Numbers in turn need no vote, which would go wrong where they pass the expected one.
            in_turn = {(b.number - a.number) % self._round for a, b in pairwise(doubted)} == {1}
            jump = self._ahead(doubted[0]) if in_turn else jumps[(len(jumps) - 1) // 2]
            if self._had_time_for(jump) and (in_turn or jump != self._round - 1):
                self._fill(jump)
                continue
            self._doubted = []  # the counter has restarted, or is stuck
            for sample in doubted:
                self._place(sample, self._next)
            self._origin = doubted[-1].number + 1 - self._next

    def _had_time_for(self, jump: int) -> bool:
        """The clock says nothing of a stream that is played faster than its rate."""
        if self._next / self._rate_hz > 1.5 * (self._last_s - self._first_s) + _JITTER_S:
            return True
        lag = self._lag(self._doubted[-1]._replace(number=self._next))
        return jump / self._rate_hz <= 2 * (lag - min(self._lags)) + _JITTER_S

    def _fill(self, jump: int) -> None:
        """Settle every place up to that of the sample which won the vote."""
        aheads = [self._ahead(sample) for sample in self._doubted]
        winner = max(n for n, ahead in enumerate(aheads) if ahead == jump)
        placed: dict[int, _Sample] = {}
        garbled, later = [], []
        for n, (ahead, sample) in enumerate(zip(aheads, self._doubted, strict=True)):
            if ahead in aheads[n + 1 :]:  # of two with one number, the first came out of turn
                garbled.append(sample)
            elif ahead <= jump and (n <= winner or ahead > jump - _VOTES):
                placed[ahead] = sample
            elif n > winner or ahead < jump + _VOTES:
                later.append(sample)
            else:
                garbled.append(sample)
        # A Daisy's first sample after a loss may bear the number of its last before it.
        free = [ahead for ahead in range(max(0, jump - _NEAR), jump) if ahead not in placed]
        placed |= zip(reversed(free), reversed(garbled), strict=False)
        start, self._doubted = self._next, later
        self._missed = [*self._missed[-_NEAR:], *(start + n for n in free if n not in placed)]
        for ahead in sorted(placed):
            self._place(placed[ahead], start + ahead)

    def _lag(self, placed: _Sample) -> float:
        return placed.arrived_s - self._first_s - (placed.number + self._added) / self._rate_hz

    def _place(self, sample: _Sample, place: int) -> None:
        self._next, sample = place + 1, _Sample(place, *sample[1:])
        if sample.arrived_s - self._last_s > self._least_s / 2:
            self._silence_s = sample.arrived_s
            self._usual_lag = min(self._lags) if self._on_time else self._usual_lag
        if self._late and sample.arrived_s - self._late[0].arrived_s >= SETTLE_S:
            self._settle()
        self._last_s, lag = sample.arrived_s, self._lag(sample)
        self._late.append(sample)
        # A slow crystal makes samples late too, but only a silence can hide a loss.
        calm = self._on_time and sample.arrived_s - self._silence_s > _ON_TIME_S
        self._on_time = calm or lag - self._usual_lag < self._least_s
        if self._on_time:
            self._lags.append(lag)
            self._give(len(self._late))

    def _settle(self) -> None:
        """Give the late samples. If their delay is steady, it is a loss."""
        if not self._late:
            return
        places, times, lags = np.array([(*x[:2], self._lag(x)) for x in self._late]).T
        early, slack = times <= (times[0] + times[-1]) / 2, _STEADY * np.ptp(times)
        if 0 < early.sum() < len(early) and abs(lags[early].min() - lags[~early].min()) <= slack:
            # The loss lies where the counter jumps, or else at the end of any backlog.
            caught_up = int(np.argmax(lags <= lags.min() + slack))
            steps = np.diff(places[: caught_up + 1] + self._added, prepend=self._given - 1)
            self._give(max(np.flatnonzero(steps > 1).tolist(), default=caught_up))
            rounds = (lags.min() - self._usual_lag) * self._rate_hz / self._round
            self._added += self._round * math.floor(rounds + 0.25)
        self._give(len(self._late))

    def _give(self, count: int) -> None:
        for place, _, values in self._late[:count]:
            lost, self._given = place + self._added - self._given, place + self._added + 1
            if lost or not self._ready:
                self._ready.append((lost, []))
            self._ready[-1][1].append(values)
        del self._late[:count]

    def _blocks(self) -> Iterator[Values]:
        ready, self._ready = self._ready, []
        for lost, rows in ready:
            if lost:
                yield np.broadcast_to(np.nan, (lost, len(rows[0])))
            yield np.array(rows)
