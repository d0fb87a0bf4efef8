"""The time and memory of `ictus detect` on a day of EEG, beside a tenth of it."""

import importlib.util
import json
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ictus.eeg import DEFAULT_CHANNELS
from ictus.eeg.synthetic import edf_bytes
from ictus.errors import ToolError
from ictus.extras import require_posix
from ictus.golden import Layer, Model, model_to_json
from ictus.golden.encoders.amplitude import AmplitudeEncoder

CHANNELS = 23
_REFERENTIAL = ("F7", "T3", "T5", "F8", "T4", "T6")
FORMS = {
    "bipolar, 256 Hz": (DEFAULT_CHANNELS, 256, ".edf"),
    "referential, 500 Hz": (_REFERENTIAL, 500, ".edf"),
    "referential, 500 Hz, BrainVision": (_REFERENTIAL, 500, ".eeg"),
}
_PATTERN_S = 60
# A child starts with its parent's peak memory, so a small process stands between the two.
_LAUNCHER = (
    "import resource, subprocess, sys;"
    "status = subprocess.call(sys.argv[1:], stdout=subprocess.DEVNULL);"
    "print(list(resource.getrusage(resource.RUSAGE_CHILDREN)[:3])); sys.exit(status)"
)


def long_record(hours: float = 24) -> list[dict[str, Any]]:
    """One row for each form of file. The largest takes 83 MB of scratch space an hour.

    BrainVision is left out where MNE is not installed.
    """
    rows = []
    with tempfile.TemporaryDirectory(prefix="ictus-") as folder:
        model = Path(folder, "model.json")
        model.write_text(model_to_json(random_detector()), encoding="utf-8")
        for form, (named, rate_hz, suffix) in FORMS.items():
            if suffix != ".edf" and not importlib.util.find_spec("mne"):
                continue
            file, write = Path(folder, f"noise{suffix}"), _WRITERS[suffix]
            labels = (*named, *(f"X{number}" for number in range(len(named), CHANNELS)))
            runs = []
            for seconds in (_PATTERN_S, hours * 360, hours * 3600):  # the first warms the caches
                write(file, labels, rate_hz, max(1, round(seconds)))
                runs.append(measure("detect", model, file))
            (tenth_s, _), (whole_s, peak_mb) = runs[1:]
            rows.append(
                {
                    "recording": f"{hours:g} h, {CHANNELS} channels, {form}",
                    "file_mb": file.stat().st_size / 1e6,
                    "peak_mb": peak_mb,
                    "cpu_s": whole_s,
                    "tenth_cpu_s": tenth_s,
                    "ratio": whole_s / tenth_s,
                }
            )
            file.unlink()
    return rows


def random_detector() -> Model:
    """The paper's shape, with random weights."""
    rng = np.random.default_rng(0)
    return Model(
        channels=DEFAULT_CHANNELS,
        sample_rate_hz=256,
        microvolts_per_count=0.4,
        encoder=AmplitudeEncoder(edges=(tuple(range(-350, 351, 50)),) * 4),
        layers=tuple(Layer(rng.integers(-40, 60, shape), 3686, 200) for shape in ((8, 64), (1, 8))),
        alarm_threshold=1000,
    )


def _write_edf(path: Path, labels: Sequence[str], rate_hz: int, seconds: int) -> None:
    noise = np.random.default_rng(0).normal(0, 40, (len(labels), _PATTERN_S * rate_hz))
    content, size = edf_bytes(noise, labels, rate_hz, 3200), 256 * (CHANNELS + 1)
    header, records = content[:size], content[size:]
    _repeat(path, header[:236] + f"{seconds:<8}".encode() + header[244:], records, seconds)


def _write_brainvision(path: Path, labels: Sequence[str], rate_hz: int, seconds: int) -> None:
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        f"[Common Infos]\nDataFile={path.name}\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(labels)}\nSamplingInterval={1e6 / rate_hz}",
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]",
        *(f"Ch{number}={label},,0.1,uV" for number, label in enumerate(labels, 1)),
    ]
    path.with_suffix(".vhdr").write_text("\n".join(header), encoding="utf-8")
    counts = np.random.default_rng(0).normal(0, 400, (_PATTERN_S * rate_hz, len(labels)))
    _repeat(path, b"", counts.astype("<i2").tobytes(), seconds)


def _repeat(path: Path, header: bytes, pattern: bytes, seconds: int) -> None:
    """One minute of noise, over and over."""
    with path.open("wb") as file:
        file.write(header)
        for start in range(0, seconds, _PATTERN_S):
            file.write(pattern[: (seconds - start) * len(pattern) // _PATTERN_S])


_WRITERS = {".edf": _write_edf, ".eeg": _write_brainvision}


def measure(*arguments: object) -> tuple[float, float]:
    """An `ictus` command's CPU seconds, and the peak resident megabytes of its largest process."""
    require_posix("resource", "measuring memory")
    command = [sys.executable, "-m", "ictus", *map(str, arguments)]
    done = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command], capture_output=True, text=True
    )
    if done.returncode:
        raise ToolError(f"ictus {arguments[0]} failed in the benchmark: {done.stderr.strip()}")
    user_s, system_s, peak = json.loads(done.stdout)
    return user_s + system_s, peak * (1 if sys.platform == "darwin" else 1024) / 1e6
