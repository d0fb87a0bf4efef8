"""Whole records through the hardware and the golden model, compared at every step."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ictus.eeg.stream import Stream
from ictus.errors import InputError
from ictus.golden import Model
from ictus.hw.datapath import Datapath
from ictus.hw.latency import worst_case
from ictus.hw.soc.sensors import find_sensor
from ictus.progress import progress
from ictus.run.check import Comparison, check
from ictus.run.engine import Engine
from ictus.sim.harness import Rtl
from ictus.sim.mismatch import differing_neuron, explain
from ictus.sim.replay import SHOWN_STEPS, Replay
from ictus.targets import Target, find_target


@dataclass
class Verification:
    """How the hardware compared with the golden model."""

    records: list[tuple[str, Comparison]] = field(default_factory=list)
    """The name of each stream, and its comparison."""
    cycles_max: int = 0
    """The most cycles from a step's last input quartet to its output spike."""
    cycles_per_sample_max: int = 0
    """From a step's first sample to the alarm pin; for `soc`, all the fast clock's cycles."""
    cycles_per_sample_mean: float | None = None
    """The same on average. None for a netlist, whose pins do not show it."""
    breaches: list[str] = field(default_factory=list)
    """For `soc`: the rules of its devices' data sheets that it broke. Each also voids a step."""
    explanation: str | None = None
    """If the RTL first differs in a neuron: a table of all that went into it, on both sides."""

    @property
    def steps(self) -> int:
        """The steps that were compared, over all streams."""
        return sum(comparison.steps for _, comparison in self.records)

    @property
    def mismatches(self) -> int:
        """The steps that differ, over all streams. It is 0 when the hardware is right."""
        return sum(comparison.mismatches for _, comparison in self.records)

    @property
    def first_mismatch(self) -> str | None:
        """The stream, step, signal and both values of the first mismatch, if there is one."""
        return next((f"{name}, {c.first}" for name, c in self.records if c.first), None)

    def to_json(self) -> dict[str, Any]:
        """The result as `ictus verify --json` prints it."""
        return {
            "steps": self.steps,
            "mismatches": self.mismatches,
            "first_mismatch": self.first_mismatch,
            "explanation": self.explanation,
            "breaches": self.breaches,
            "cycles_max": self.cycles_max,
            "cycles_per_sample_max": self.cycles_per_sample_max,
            "cycles_per_sample_mean": self.cycles_per_sample_mean,
            "records": [
                {"name": name, "steps": comparison.steps, "mismatches": comparison.mismatches}
                for name, comparison in self.records
            ],
        }


def verify(
    model: Model,
    streams: Iterable[Stream],
    target: str = "link",
    *,
    cores: int | None = None,
    netlist: bool = False,
    waveform: Path | None = None,
    rtl: Rtl | None = None,
    sensor: str | None = None,
    narrow: bool = False,
) -> Verification:
    """Simulate a target's hardware, and compare it with the golden model at every step.

    Args:
        model: The detector.
        streams: The signal, at the model's channels, rate and gain.
        target: `link`, `fast`, `soc` or `slow`.
        cores: The cores of a layer. None takes the target's.
        netlist: Simulate the synthesized iCE40 cells in place of the RTL.
        waveform: A VCD file for the steps up to the first mismatch, or else the first steps.
            A GTKWave view is written beside it.
        rtl: A simulation to use in place of one loaded with `model`.
        sensor: For `soc`: `ads1299`, `ads1294` or `ads1292`. None takes the first if it suits.
        narrow: Size the layers to this model.
    """
    record = find_target(target, cores, [model] * narrow)
    if sensor and not record.firmware:
        raise InputError("--sensor is for --target soc")
    if record.firmware and waveform:
        raise InputError(f"the {target} target writes no --waveform")
    if netlist and waveform:
        raise InputError("waveforms come from the RTL; leave out --netlist or --waveform")
    if record.firmware:
        result = _verify_soc(model, streams, record, netlist, sensor)
    else:
        first, *others = record.engine_makers(netlist=netlist)
        engines = [rtl if rtl and not netlist else first(model, record)]
        engines += [make(model, record) for make in others]
        result = verify_engines(model, streams, engines, record.datapath, waveform)
    if not result.records:
        raise InputError("there is no recording to verify on")
    return result


def verify_engines(
    model: Model,
    streams: Iterable[Stream],
    engines: list[Engine],
    datapath: Datapath,
    waveform: Path | None = None,
) -> Verification:
    result, shown, neuron = Verification(), None, None
    for stream in streams:
        with progress(f"Verifying {stream.name}", len(stream.samples) * len(engines)) as advance:
            found = [check(model, engine, stream.pieces(), advance) for engine in engines]
        worst = max(found, key=lambda comparison: comparison.mismatches)
        if stream.steps and (shown is None or (worst.first and not result.mismatches)):
            until = worst.first.step + 1 if worst.first else SHOWN_STEPS
            shown, neuron = stream.first(until).pieces()[-1].copy(), differing_neuron(worst.first)
        result.records.append((stream.name, worst))
    if isinstance(rtl := engines[0], Rtl):
        result.cycles_max, result.cycles_per_sample_max = rtl.cycles_max, rtl.cycles_per_sample_max
        result.cycles_per_sample_mean = round(rtl.cycles / max(result.steps, 1), 1)
        if shown is not None and (neuron or waveform):
            replay = Replay(rtl, shown)
            result.explanation = explain(replay, *neuron) if neuron else None
            if waveform:
                replay.write_waveform(waveform, neuron[0] if neuron else 0)
        return result
    # The pins of a netlist do not show these; it has the RTL's registers and so its timing.
    latency = worst_case(model, datapath)
    return Verification(result.records, latency.inference, latency.sample)


def _verify_soc(
    model: Model, streams: Iterable[Stream], target: Target, netlist: bool, name: str | None
) -> Verification:
    from ictus.boards.soc.sensor import SensorSetup
    from ictus.sim.soc import verify_soc

    sensor = find_sensor(name)
    if name:  # one that is named may not be left out
        SensorSetup.of(model, sensor)
    result, cycles = Verification(), 0.0
    for stream in streams:
        run = verify_soc(model, [stream], sensor=sensor, target=target, netlist=netlist)
        result.records.append((stream.name, run.comparison))
        result.breaches += run.breaches
        result.cycles_max = max(result.cycles_max, run.cycles_max)
        result.cycles_per_sample_max = max(result.cycles_per_sample_max, run.cycles_per_sample_max)
        cycles += run.awake_cycles_mean * run.comparison.steps
        result.cycles_per_sample_mean = round(cycles / max(result.steps, 1), 1)
    return result
