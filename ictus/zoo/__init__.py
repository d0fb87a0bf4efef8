"""Published systems that run on the host, for comparison with the FPGA's detector.

Importing this package loads neither PyTorch nor the `zoo` extra; calling into it does.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ictus.extras import require
from ictus.zoo.settings import Plan, parse_settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from ictus.eeg import Record, Recording
    from ictus.score.system import System

__all__ = [
    "MODELS",
    "detect_reference",
    "evaluate_classifier",
    "export_onnx",
    "is_classifier",
    "system",
    "train_reference",
]

MODELS = ("hybrid-snn", "conv-snn", "cnn-1d", "eesnn", "ied-cnn", "arcnet")
"""The names of the reference models."""


def system(
    name: str,
    settings: Sequence[str] = (),
    *,
    seed: int = 0,
    channels: Sequence[str] | None = None,
) -> "System":
    """Make a seizure detector for `ictus.score` to cross-validate. See also `is_classifier`.

    Args:
        name: One of `MODELS`.
        settings: KEY=VALUE words, as for `--set`.
        seed: The same seed gives the same weights.
        channels: The channels to read. None lets the model choose.
    """
    from ictus.zoo.studies.detector import ReferenceSystem

    return ReferenceSystem(Plan(name, parse_settings(name, settings), seed, channels))


def is_classifier(name: str, settings: Sequence[str] = ()) -> bool:
    """Whether the model sorts epochs into discharges or seizure types, and detects no seizures.

    Such a model has no `system`: `evaluate_classifier` cross-validates it.

    Args:
        name: One of `MODELS`.
        settings: KEY=VALUE words, of which `task` decides.
    """
    return parse_settings(name, settings).task != "detect"


def evaluate_classifier(
    name: str,
    records: Sequence["Record"],
    output: Path | None = None,
    *,
    seed: int = 0,
    channels: Sequence[str] | None = None,
    settings: Sequence[str] = (),
    paths: Sequence[Path] = (),
) -> dict[str, Any]:
    """Cross-validate a model of discharges or seizure types, in folds by patient.

    Args:
        name: `ied-cnn`, or `arcnet` with `task=types`.
        records: Records with seizure types, or labelled clips. None for vEpiSet.
        output: The folder for the report. None writes none.
        seed: The same seed gives the same result.
        channels: The channels to read. None lets the model choose.
        settings: KEY=VALUE words, as for `--set`.
        paths: Where `ied-cnn` finds its vEpiSet epochs.

    Returns:
        A result that is ready for JSON, with the headline figures under `mean`.
    """
    from ictus.zoo.studies.classification import cross_validate

    plan = Plan(name, parse_settings(name, settings), seed, channels)
    return cross_validate(plan, records, paths, output)


def train_reference(
    name: str,
    records: Sequence["Record"],
    output: Path,
    *,
    seed: int = 0,
    channels: Sequence[str] | None = None,
    settings: Sequence[str] = (),
    paths: Sequence[Path] = (),
    negatives: Sequence["Record"] = (),
) -> dict[str, Any]:
    """Train a reference model, and save it.

    The file's metadata key `ictus` has JSON with `format_version` (1), `model`, every setting,
    `channels`, `classes`, `temperature`, `threshold`, the training `records`, `seed` and
    `ictus_version`. Loading checks that, and each tensor's name, type, shape and finiteness.

    Args:
        name: One of `MODELS`.
        records: The labelled training records or clips. None for vEpiSet.
        output: The safetensors file to write.
        seed: The same seed gives the same weights.
        channels: The channels to read. None takes those of the 18 longitudinal bipolar pairs that
            every record can give, or failing that any channels that they share.
        settings: KEY=VALUE words, as for `--set`.
        paths: Where `ied-cnn` finds its vEpiSet epochs.
        negatives: Other people's seizure-free records, which give half of the normal windows.

    Returns:
        A description of the model, ready for JSON.
    """
    require("safetensors", "zoo")
    plan = Plan(name, parse_settings(name, settings), seed, channels)
    from ictus.zoo.learning.training import train_and_save

    return train_and_save(plan, records, paths, negatives, Path(output))


def detect_reference(
    model_path: Path, recording: "Recording"
) -> tuple[dict[str, Any], dict[str, "NDArray[Any]"]]:
    """Run a saved reference model over a recording.

    Args:
        model_path: A file from `train_reference`.
        recording: What `ictus.eeg.read_recording` gave.

    Returns:
        A result with `events`, and the arrays of a trace at the model's `rate_hz`. There `spike` is
            a window's decision, `count` the run of positive windows and `probability` its score. A
            window counts from its last sample.
    """
    from ictus.zoo.inference.scan import detect
    from ictus.zoo.inference.store import load

    return detect(load(Path(model_path)), recording)


def export_onnx(model_path: Path, output: Path) -> dict[str, Any]:
    """Write a saved reference model as ONNX.

    The graph takes a batch of filtered windows in microvolts, of raw features (`arcnet`) or of
    spikes (`hybrid-snn`, `conv-snn`), and gives calibrated `probabilities`. Its metadata is the
    model file's, and for spikes also each channel's `mean` and `scale`. Those two spiking models
    are unrolled over their 128 steps, so their export is slow.

    The file is written only if ONNX Runtime agrees with PyTorch on 16 noise windows of 3 to 300 uV,
    to 1e-4 in probability. In a spiking model rounding can move a spike, so there the median must
    meet that, and every window 0.02.

    Args:
        model_path: A file from `train_reference`.
        output: The ONNX file to write.

    Returns:
        The largest difference and the time that each runtime takes, ready for JSON.
    """
    for package in ("safetensors", "onnx", "onnxscript", "onnxruntime"):
        require(package, "zoo")
    from ictus.zoo.inference.export import export
    from ictus.zoo.inference.store import load

    return export(load(Path(model_path)), Path(output))
