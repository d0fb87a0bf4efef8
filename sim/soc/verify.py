"""The stand-alone system against the golden model, at every step and in every message."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ictus.boards.driver import counter_totals
from ictus.boards.soc.image import check_stream, image_tag, replay_room, replay_ticks
from ictus.boards.soc.sensor import SensorSetup
from ictus.eeg.stream import Stream
from ictus.errors import InputError, warn
from ictus.golden import Detector, Model, Trace
from ictus.golden.detector import check_samples, check_twin, exercise_twin
from ictus.golden.encoders.base import Samples
from ictus.hw.encoders import slot_class, step_words
from ictus.hw.soc.interface import State
from ictus.hw.soc.sensors import ADS1299, Sensor
from ictus.progress import progress
from ictus.run.check import Comparison, Mismatch
from ictus.run.engine import Golden, Signals, trace_signals
from ictus.sim.soc.device import PICOSECONDS, Clocks, compile_soc
from ictus.sim.soc.sessions import Session, sessions_from
from ictus.targets import TARGETS, Target

SourceChoice = Literal["both", "flash", "sensor"]

_SHORT_MARGIN_STEPS = 512


@dataclass
class SocVerification:
    """Cycles are all that the fast oscillator gives, from the first sample to the last."""

    comparison: Comparison = field(default_factory=Comparison)
    """A step counts once, however many sources it came from."""
    breaches: list[str] = field(default_factory=list)
    """The rules that were broken. Each also voids the first step of its run."""
    sources: tuple[str, ...] = ()
    cycles_max: int = 0
    """From a step's last input quartet to its output spike."""
    cycles_per_sample_max: int = 0
    messages: int = 0
    alarms: int = 0
    """Starts of an alarm that messages told of, over all sources."""
    _samples: int = 0
    _cycles: int = 0
    _powered_ps: int = 0

    @property
    def awake_cycles_mean(self) -> float:
        return self._cycles / max(self._samples, 1)

    @property
    def awake_seconds_mean(self) -> float:
        """How long the fast oscillator is powered for a sample, with its start-up."""
        return self._powered_ps / PICOSECONDS / max(self._samples, 1)

    def _count(self, session: Session) -> None:
        wakings = session.wakings
        # A waking that brought no sample is charged to the next one.
        cycles = np.diff(np.cumsum(wakings["cycles"])[wakings["steps"] > 0], prepend=0)
        self.cycles_per_sample_max = int(cycles.max(initial=self.cycles_per_sample_max))
        self.cycles_max = int(wakings["inference_cycles"].max(initial=self.cycles_max))
        self._samples += len(cycles)
        self._cycles += int(cycles.sum())
        self._powered_ps += int(wakings["powered_ps"].sum())
        self.breaches += session.breaches
        self.messages += len(messages := session.messages or [])
        self.alarms += int((np.diff([0, *(m.alarm for m in messages)]) > 0).sum())


def verify_soc(
    model: Model,
    streams: Iterable[Stream],
    *,
    source: SourceChoice = "both",
    sensor: Sensor = ADS1299,
    clocks: Clocks | None = None,
    target: Target = TARGETS["soc"],
    netlist: bool = False,
) -> SocVerification:
    """Boot the firmware, and give it each stream from each source.

    From the sensor, a stream gets electrode offsets and passes the golden front end too. "both"
    leaves out, with a warning, a source that cannot feed the model.
    """
    clocks, sources = clocks or Clocks(), _sources(model, source, sensor)
    exercise_twin(model)
    result = SocVerification(sources=sources)
    library = compile_soc(model, target, netlist=netlist, baud=clocks.baud)
    for stream in streams:
        check_stream(model, stream)
        for pieces in _groups_that_fit_the_flash(model, stream):
            steps = sum(map(len, pieces)) * len(sources)
            with progress(f"Verifying {stream.name}", steps) as advance:
                settings = (library, model, pieces, clocks, advance, sensor, target.datapath.widths)
                runs = [sessions_from(each, *settings) for each in sources]
            for sessions in zip(*runs, strict=True):
                result.comparison.extend(
                    compare_sessions(model, dict(zip(sources, sessions, strict=True)))
                )
                for session in sessions:
                    result._count(session)
    result.comparison.finish()
    return result


def short_check(model: Model, stream: Stream) -> SocVerification:
    """A little more than one window from each source, around the stream's first alarm if any."""
    pieces = sorted(stream.pieces(), key=len, reverse=True)
    alarms = ((piece, np.flatnonzero(Detector(model).run(piece).alarm)) for piece in pieces)
    piece, onset = next(((p, int(on[0])) for p, on in alarms if len(on)), (pieces[0], 0))
    start = max(0, onset - model.window - _SHORT_MARGIN_STEPS)
    samples = piece[start : max(onset, model.window) + _SHORT_MARGIN_STEPS]
    return verify_soc(model, [replace(stream, samples=samples, seizures=None, gaps=())])


def _sources(model: Model, source: SourceChoice, sensor: Sensor) -> tuple[str, ...]:
    checks = {"flash": lambda: replay_ticks(model), "sensor": lambda: SensorSetup.of(model, sensor)}
    if source not in ("both", *checks):
        raise InputError(f"unknown source {source!r}; choose from both, {', '.join(checks)}")
    usable, refusals = [], []
    for name, check in checks.items():
        if source in (name, "both"):
            try:
                check()
                usable.append(name)
            except InputError as refusal:
                refusals.append(refusal)
    if not usable:
        raise refusals[0]
    for reason in refusals:
        warn(f"checked from the {usable[0]} only: {reason}")
    return tuple(usable)


def _groups_that_fit_the_flash(model: Model, stream: Stream) -> Iterator[Sequence[Samples]]:
    """The stream's pieces in groups that fit the flash. A longer piece is cut."""
    samples = check_samples(model, stream.samples)
    room = replay_room(model)
    group: list[Samples] = []
    used = 0
    for segment in stream.segments:
        whole = samples[segment.steps]
        for start in range(0, len(whole), room - 1):
            piece = whole[start : start + room - 1]
            if used + len(piece) + 1 > room:
                yield group
                group, used = [], 0
            group.append(piece)
            used += len(piece) + 1
    if group:
        yield group


def compare_sessions(model: Model, sessions: dict[str, Session]) -> Comparison:
    """One piece, as each source gave it."""
    golden: Signals = {}
    hardware: Signals = {}
    others = []
    for source, session in sessions.items():
        trace, wrong = _check_messages(model, session)
        others += [replace(one, signal=f"{one.signal} (from the {source})") for one in wrong]
        sides = ((golden, _expected(model, session, trace)), (hardware, _seen(model, session)))
        for side, signals in sides:
            side |= {f"{name} (from the {source})": values for name, values in signals.items()}
    # Those join the other signals, so that a step counts once whatever is wrong with it.
    steps = max(len(session.expected) for session in sessions.values())
    golden["flaws"] = np.zeros(steps, np.bool_)
    hardware["flaws"] = np.isin(np.arange(steps), [min(one.step, steps - 1) for one in others])
    comparison = Comparison()
    comparison.add(golden, hardware)
    found = filter(None, [*others, comparison.first])
    comparison.first = min(found, key=lambda mismatch: mismatch.step, default=None)
    if first := comparison.first:
        for session in sessions.values():
            check_twin(Detector(model), session.expected[: first.step + 1])
    return comparison


def _expected(model: Model, session: Session, trace: Trace) -> Signals:
    return {
        "sample": slot_class(model).pack(session.expected),
        **(Golden(model, "inside").run(session.expected) if session.inside else {}),
        **trace_signals(trace),
        "alarm pin": trace.alarm,
        **({} if session.messages is None else {"alarm as told": trace.alarm}),
    }


def _seen(model: Model, session: Session) -> Signals:
    steps = session.wakings[session.wakings["steps"] > 0]
    words = step_words(model)
    told, messages = np.zeros(len(steps), np.bool_), session.messages or []
    for message, later in zip(messages, [*messages[1:], None], strict=False):
        told[max(message.steps - 1, 0) : later.steps if later else None] = message.alarm
    return {
        "sample": session.words[: len(session.words) // words * words].reshape(-1, words),
        **session.inside,
        "output": np.unpackbits(steps["outputs"], 1, model.sizes[-1], "little").view(np.bool_),
        **{name: steps[name] for name in ("count", "alarm")},
        "alarm pin": steps["alarm_pin"],
        **({} if session.messages is None else {"alarm as told": told}),
    }


def _check_messages(model: Model, session: Session) -> tuple[Trace, list[Mismatch]]:
    """The golden model's trace, and where a message differs from its state at that step."""
    detector, tag = Detector(model), image_tag(model)
    traces, done, count = [Trace.blank(0, model.sizes[-1])], 0, 0
    wrong = [Mismatch(0, f"the breach of a rule [{rule}]", 0, 1) for rule in session.breaches]
    for message in session.messages or ():
        traces.append(detector.run(session.expected[done : message.steps]))
        done += len(traces[-1])
        count = int(traces[-1].count[-1]) if len(traces[-1]) else count
        ours = counter_totals(detector.counters)
        # Once the recording is over, a sensor's frames are rightly missed.
        missed = State.LOST_FRAME if done == len(session.expected) else State(0)
        pairs = {
            "fault": (0, int(message.faults & ~missed)),
            "tag": (tag, message.tag),
            "count": (count, message.count),
            **{f"counter {name}": (ours[name], message.counters[name]) for name in ours},
        }
        step = max(done - 1, 0)
        differing = (
            Mismatch(step, f"a message's {n}", *p) for n, p in pairs.items() if p[0] != p[1]
        )
        wrong += filter(None, [next(differing, None)])
    if done != len(session.expected) and session.messages is not None:
        wrong.append(Mismatch(done, "the last message's steps", len(session.expected), done))
    return Trace.join([*traces, detector.run(session.expected[done:])]), wrong
