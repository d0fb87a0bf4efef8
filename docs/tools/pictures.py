"""`make pictures`: draws the manual's plots from a real excerpt, and from simulated waveforms."""

from pathlib import Path
from typing import Annotated

import matplotlib
import signals
import timing
import typer
from matplotlib.figure import Figure
from PIL import Image

from ictus.eeg import find_records
from ictus.errors import exit_on_error
from ictus.report.plots import record_figure
from ictus.run.explain import cut_outs
from ictus.run.feed import stream_for
from ictus.train import preset, train_on_records

FOLDER = Path(__file__).parents[1] / "pictures"
SWEEP = Path(__file__).parents[2] / "out/figures/files/sweep/sweep.png"
STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ictus",  # so that the same picture gives the same file
}


def save(figure: Figure, name: str) -> None:
    path = FOLDER / name
    figure.savefig(path, dpi=130, metadata={"Date": None} if path.suffix == ".svg" else None)
    if path.suffix == ".png":
        shrink(path)
    print(f"Wrote {path}")


def shrink(source: Path) -> None:
    """Into the manual's folder, with few colours."""
    with Image.open(source) as image:
        small = image.convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(FOLDER / source.name, optimize=True)


def main(patient: Annotated[Path, typer.Argument()] = Path("data/chbmit/chb01")) -> None:
    """The patient's first record is shown, through models trained on the others."""
    unseen, *others = find_records(patient).records
    wearable, paper = (train_on_records(others, preset(n)).model for n in ("wearable", "paper"))
    run = signals.Run(wearable, stream_for(wearable, unseen))
    whole = 0, run.stream.duration_s
    ((_, cut),) = cut_outs(wearable, run.stream, [whole])
    save(record_figure(cut, whole), "overview.png")
    save(signals.levels(run), "levels.png")
    save(signals.neuron(run), "neuron.svg")
    stream = stream_for(paper, unseen)
    seizure = stream.samples[stream.seizure_mask()]
    save(timing.step(paper, seizure), "step.svg")
    save(timing.link(paper, seizure), "link.svg")
    if SWEEP.exists():
        shrink(SWEEP)
        print(f"Wrote {FOLDER / SWEEP.name}")
    else:
        print(f"Kept {SWEEP.name}; `make figures ONLY=sweep` makes a new one")


if __name__ == "__main__":
    with exit_on_error(), matplotlib.rc_context(STYLE):
        typer.run(main)
