"""Estimates of the FPGA core's power, from simulated cycles and published currents.

Nothing here is measured. The currents are those of other designs on other boards, so each estimate
is a range. `battery` adds the rest of a stand-alone device.
"""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from ictus.eeg.stream import Stream
from ictus.golden import Model
from ictus.golden.encoders.base import Samples
from ictus.hw.latency import cycles_between_steps, worst_case
from ictus.hw.soc.sensors import ADS1299, Sensor
from ictus.sim.activity import measure_activity
from ictus.sim.battery import Battery
from ictus.targets import TARGETS, Target, find_target

# tinyVision.ai's ice40_power: an iCE40UP5K that runs a counter.
_CORE_VOLTS = 1.22
_ASLEEP_UA = 135
_OSCILLATOR_AT_24_MHZ_UA = 1162
# Busia et al. 2025: SYNtzulu on that oscillator. What it draws beyond the counter during an
# inference is the cost of a cycle, although our designs are half its size.
_PAPER_ACTIVE_MW, _PAPER_IDLE_MW, _PAPER_MHZ = 9.1, 0.25, 24
_CYCLE_NJ = (_PAPER_ACTIVE_MW - _CORE_VOLTS * _OSCILLATOR_AT_24_MHZ_UA / 1e3) / _PAPER_MHZ
_COIN_CELL_MWH = 3 * 225  # a CR2032, through a lossless converter
_SOC_STEPS = 512

FORMULA = (
    f"low = {_CORE_VOLTS} V x (awake x clock current + (1 - awake) x {_ASLEEP_UA} uA) "
    f"+ working cycles x {_CYCLE_NJ:.2f} nJ x sample rate; high charges every clocked cycle so, "
    f"and never rests below {_PAPER_IDLE_MW} mW"
)
SOURCES = (
    "currents: tinyVision.ai ice40_power; energy of a cycle, and the higher idle power: "
    "Busia et al. 2025; sensor: its maker's figure for a channel"
)


@dataclass(frozen=True)
class EnergyEstimate:
    cycles_per_sample: float
    awake: float
    """The share of the time that the detector's clock runs."""
    power_mw: float
    """The low end: a cycle without work costs no more than in a bare counter."""
    energy_per_sample_nj: float
    coin_cell_days: float
    """Of the core alone, at the low end. No device lasts so long."""
    power_high_mw: float
    sensor_mw: float
    coin_cell_hours_with_sensor: float
    """At the high end, and for these two alone."""
    device: Battery | None = None
    """The whole of a stand-alone device that a sensor feeds."""

    def to_json(self) -> dict[str, Any]:
        fields = asdict(self) | {"device": self.device and self.device.to_json()}
        return {"estimated": True, **fields, "formula": FORMULA, "sources": SOURCES}

    def __str__(self) -> str:
        core = f"{self.power_mw:.2f} to {self.power_high_mw:.2f} mW"
        hours = f"{self.coin_cell_hours_with_sensor:.0f} hours on a CR2032"
        return f"{core}; with {self.sensor_mw:g} mW for the sensor, {hours}"


def from_activity(
    model: Model, target: Target, cycles: float, awake: float, sensor: Sensor = ADS1299
) -> EnergyEstimate:
    """`cycles` are a sample's working ones. Only firmware stops the clock for the others."""
    rate_hz = model.sample_rate_hz
    clocked_hz = cycles * rate_hz if target.firmware else target.clock.hz
    clock_mw, asleep_mw = (_CORE_VOLTS * ua / 1e3 for ua in (target.clock.current_ua, _ASLEEP_UA))
    low = awake * clock_mw + (1 - awake) * asleep_mw
    low += min(cycles * rate_hz, clocked_hz) * _CYCLE_NJ / 1e6
    high = awake * max(clock_mw, _PAPER_IDLE_MW) + (1 - awake) * _PAPER_IDLE_MW
    high += clocked_hz * _CYCLE_NJ / 1e6
    channels = 0 if model.encoder.takes_spikes else max(len(model.channels), sensor.fewest_channels)
    sensor_mw, whole = sensor.mw_a_channel * channels, target.firmware and channels
    return EnergyEstimate(
        cycles_per_sample=cycles,
        awake=awake,
        power_mw=low,
        energy_per_sample_nj=low * 1e6 / rate_hz,
        coin_cell_days=_COIN_CELL_MWH / low / 24,
        power_high_mw=high,
        sensor_mw=sensor_mw,
        coin_cell_hours_with_sensor=_COIN_CELL_MWH / (high + sensor_mw),
        device=Battery.of((low, high), sensor, channels) if whole else None,
    )


def estimate_energy(
    model: Model,
    target: str | Target,
    cores: int | None = None,
    sensor: Sensor = ADS1299,
    cycles: float | None = None,
) -> EnergyEstimate:
    """Without firmware it takes a sample's mean `cycles`, or if none were counted, the most."""
    record, rate_hz = find_target(target, cores), model.sample_rate_hz
    if not record.firmware:
        cycles = cycles or worst_case(model, record.datapath).sample
        return from_activity(model, record, cycles, 1, sensor)
    from ictus.sim.soc import verify_soc

    samples = model.encoder.stimulus(_SOC_STEPS)
    stream = Stream("random", samples, model.channels, rate_hz, model.microvolts_per_count)
    run = verify_soc(model, [stream], source="flash", target=record)
    awake = min(1, run.awake_seconds_mean * rate_hz)
    return from_activity(model, record, run.awake_cycles_mean, awake, sensor)


def estimate_targets(
    model: Model, names: Sequence[str] | None = None, pieces: Sequence[Samples] = ()
) -> tuple[dict[str, EnergyEstimate], dict[str, str]]:
    """For each target an estimate, or else why it cannot keep up. Default: all without firmware.

    The mean cycles are counted on `pieces` of a recording, if there are any.
    """
    estimates, too_slow, rate_hz = {}, {}, model.sample_rate_hz
    for name in names or [name for name, target in TARGETS.items() if not target.firmware]:
        target = TARGETS[name]
        estimates[name] = estimate = estimate_energy(model, target)
        cycles = estimate.cycles_per_sample
        if target.too_slow(cycles, rate_hz) and not target.firmware:
            cycles = cycles_between_steps(model, target.datapath)  # steps may overlap
        if reason := target.too_slow(cycles, rate_hz):
            too_slow[name] = reason
            del estimates[name]
        elif pieces and not target.firmware:
            mean = measure_activity(model, target.datapath, pieces, count=False).cycles
            estimates[name] = estimate_energy(model, target, cycles=mean)
    return estimates, too_slow
