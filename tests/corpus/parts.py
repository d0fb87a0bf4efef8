"""Seeded odd inputs for the parts of training and of running, and all that they make of them."""

import random
import runpy
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from ictus.eeg import Stream
from ictus.golden import Counters, FloatLayer, Layer, Model
from ictus.golden.coding import InputCoding
from ictus.golden.encoders.spikes import SpikeEncoder
from ictus.quant import FloatNetwork
from ictus.quant.float_network import run_trials
from ictus.quant.rounding import round_plain, round_shifted
from ictus.run import classify
from ictus.run.check import Comparison
from ictus.run.trials import check_trials
from ictus.train import preset, spans
from ictus.train.calibration import calibrate
from ictus.train.examples import Examples, ExamplesWithNegatives
from ictus.train.threshold import Peaks, choose_window
from ictus.train.varied import Source, VariedExamples

outcome = runpy.run_path(str(Path(__file__).with_name("studies.py")))["outcome"]


def thresholds():
    def chosen(candidates, recipe, negatives):
        peaks = choose_window(candidates, recipe, negatives=negatives)
        return peaks.window, peaks.crowding(1), vars(peaks.choose_as(recipe, negatives=negatives))

    rng = np.random.RandomState(0)
    for n in range(250):
        candidates = [Peaks(window, 1 + n % 3, n % 4) for window in (4, 8, 32)]
        for kind in "aab":
            inside = (rng.rand(12) < 0.15).repeat(rng.choice([1, 3, 8, 40], 12))
            odds = rng.choice([0, 0.1, 0.5]) + inside * rng.choice([0, 0.3, 1])
            spikes = rng.rand(len(inside)) < odds
            for peaks in candidates:
                if n % 5:
                    peaks.add(spikes, inside, kind)
                else:
                    peaks.add_scores(np.convolve(spikes, [0.25, 0.5], "same"), inside, kind)
                if n % 7 == 0:
                    peaks.add_quiet(spikes[:5])
        settings = {"caution": n % 3 / 2, "margin_limit": rng.choice([0.5, 1])}
        recipe = preset(false_alarms_per_hour=[None, 0, 30, 360][n % 4], **settings)
        yield outcome(chosen, candidates, recipe, n % 8 > 3)


def _patient(rng, lengths, rate=256):
    """Stretches of these lengths, every other one a seizure."""
    ends, streams = np.cumsum([0, *lengths]), []
    seizures = tuple(zip(ends[1::2] / rate, ends[2::2] / rate, strict=False))
    for size in (rng.choice([0, 1, 40, 40, 9000]), 40):
        loud = np.repeat(1 + np.arange(len(lengths)) % 2 * 2, lengths)[:, None]
        wave = abs(np.arange(ends[-1])[:, None] % rng.choice([9, 30, 70]) - 4) * (loud - 1)
        samples = (rng.randint(-size, size + 1, (ends[-1], 2)) + wave) * [1, rng.rand() < 0.9]
        streams.append(Stream("r", samples.astype(np.int16), ("A", "B"), rate, 1, seizures))
    return spans.find_spans(streams)


def _places(*groups):
    return [[(span.start, span.stop, span.seizure) for span in group] for group in groups]


def stretches():
    rng, draws = np.random.RandomState(0), np.random.default_rng(0)
    for _ in range(120):
        found = _patient(rng, rng.choice([1, 9, 10, 39, 40, 41, 400], rng.randint(1, 8)))
        yield _places(*spans.set_aside(found, 10, draws), spans.thin(found, rng.choice([2, 80])))
    found = _patient(rng, [70_000, 32_768, 32_769])
    yield [_places(spans.thin(found, steps)) for steps in (1, 65_535, 65_536, 150_000)]


def calibrations():
    rng = np.random.RandomState(0)
    for n in range(150):
        name = ("slope", "paper", "slope", "hybrid", "wearable")[n % 5]
        rate = rng.choice([244, 245, 260, 261] if name == "wearable" else [10, 173, 500, 600, 999])
        found = _patient(rng, rng.choice([200, 256, 257, 900, 3100], 3), rate)
        recipe = preset(name, levels=int(rng.choice([8, 16, 24])), lag=[None, 3][n % 7 == 0])
        yield outcome(lambda *x: calibrate(*x).model_dump(), found, recipe, rate, "AB")


def examples():
    """Spans lie at and beside the length of a window, and of the lead before it."""

    def firing(batch):
        return batch.spikes()[:, :, 1::3].mean(axis=(0, 2), dtype=np.float32)

    rng = np.random.RandomState(0)
    for n in range(24):
        draws, lengths = np.random.default_rng(n), [63, 64, 65, 200, 319, 320, 321, 5000]
        own, others = (_patient(rng, [*rng.choice(lengths, 2), 1100, 900]) for _ in range(2))
        name = ("wearable", "wearable", "slope", "hybrid")[n % 4]
        encoder = calibrate(own, preset(name), 256, "AB")
        (normal, seizures), calm = spans.by_class(own), spans.by_class(others, 64)[0]
        if n % 4 < 2:
            sources = [
                Source(normal, (0.5, 2), 1, reviewed=n % 8 > 0),
                Source(calm, (1, 1), 2, [1, 0]),
            ]
            made = VariedExamples(Source(seizures, (1, 2)), sources, encoder, 64, draws, calm)
        elif n % 3:
            made = ExamplesWithNegatives(own, calm, encoder, 64, (1, -2), draws)
        else:
            made = Examples(own, encoder, 64, (1, -2))
            yield firing(made.spread(9))
        for epoch in (0, 40, 50, 80):
            made.review(firing, epoch, 100)
            yield [firing(batch) for batch in made.draw(2, 9, draws)]


def _float_layer(rng, inputs, neurons):
    def values(*choices):
        chosen = rng.choices(choices, k=neurons)
        return tuple(chosen) if rng.random() < 0.4 else chosen[0]

    def table(columns):
        numbers = [rng.randint(-6, 12) for _ in range(neurons * columns)]
        return np.reshape(numbers, (neurons, columns)).astype("f4") / rng.choice([8, 8, 512])

    layer = FloatLayer(table(inputs), values(0, 0.5, 0.75), values(0.5, 1, 1, 4, 0, -1, 900))
    extras = {
        "bias": table(1)[:, 0] * rng.choice([1, 1, 999]),
        "recurrent": table(neurons),
        "current_decay": values(0.25, 0.5),
        "start": values(0, 0.5, 300),
        "reset": rng.choice(["zero", "zero-late", "subtract-late", "none"]),
        "fires": False,
    }
    return replace(layer, **{key: x for key, x in extras.items() if rng.random() < 0.2})


def networks():
    def rounded(function, layer, *arguments, **options):
        made = function(layer, *arguments, **options)
        return vars(made.layer), made.scale

    rng = random.Random(0)
    for n in range(260):
        layers = [_float_layer(rng, 3, 2), _float_layer(rng, 2, 3)]
        spikes = np.random.RandomState(n).rand(20, 2, 3) < 0.5
        traces = run_trials(layers, spikes, bursts=n % 3 == 0)
        yield [list(trace) for trace in traces], FloatNetwork(layers).run(spikes[:, 0])
        slip = rng.choice([-0.001, -0.0001, 1, 7.9997, 8, 99, np.nan, (0.5, 0.5, 0.5)])
        if n % 4 == 0:
            layers[0] = replace(layers[0], **{rng.choice(["decay", "current_decay"]): slip})
        options = {"reach": traces[0].reach * rng.choice([1, 99]), "above": n % 2 == 0}
        yield outcome(rounded, round_plain, layers[0], weight_bits=8 - n % 7, **options)
        yield outcome(rounded, round_shifted, layers[0], per_neuron=n % 3 == 0, **options)


def comparisons():
    rng = np.random.RandomState(0)
    for _ in range(200):
        total, part = Comparison(), Comparison()
        for comparison in (total, part, part):
            shape = [(1,), (3,), (1, 3), (3, 1), (3, 2), (0,)][rng.randint(6)]
            golden = {name: rng.randint(9, size=shape) for name in "ab"}
            hardware = {
                name if rng.rand() < 0.95 else "c": (x + (rng.rand(*shape) < 0.1))[
                    : rng.randint(20)
                ]
                for name, x in golden.items()
            }
            comparison.add(golden, hardware)
        counted = Counters.zero((2, 1))
        part.add_counters(*(replace(counted, steps=rng.choice([1, 1, 2, 2**32 + 1])) for _ in "ab"))
        total.extend(part), total.finish()
        yield vars(total), vars(part)


def trials():
    def classified(*arguments, **options):
        found = classify.classify(*arguments, **options)
        return asdict(found), found.classes, found.undecided, found.strict_accuracy, found.confusion

    rng = np.random.RandomState(0)
    shapes = [(5,), (5, 4), (5, 3, 4), (3, 5, 4), (5, 1, 4), (5, 3, 2, 2), (4, 5, 3), (0, 3, 4)]
    labels = [None, None, [0, 1, 1], [[1], [0], [1]], [1, 2, 2], [0, -1, 0], [0, 0.5, 1], [0] * 5]
    labels += [np.eye(3), np.ones((3, 2)), np.zeros((5, 3)), ["a"] * 3, [[0], [0, 1]], [1]]
    settings = {"sample_rate_hz": 1, "microvolts_per_count": 1, "alarm_threshold": 1}
    settings["encoder"] = SpikeEncoder(width=4)
    for n in range(500):
        outputs, kind = 1 + n % 3, [{}, {"reset": "none"}, {"fires": False}][rng.randint(3)]
        layer = Layer(rng.randint(-3, 9, (outputs, 4)), 2048, 9, **kind)
        model = Model(channels=tuple("abcd"), layers=(layer,), **settings)
        x = rng.randint(2, size=shapes[rng.randint(8) if n % 2 else 2])
        x = x * [1, 1, 1, 0.5, 1.05, 1.06, -0.06, np.nan][rng.randint(8)]
        y, coding = labels[rng.randint(14) if n % 3 else 2], [None, "rate"][rng.randint(2)]
        readout = [None, None, "count", "last", "sum", "max"][rng.randint(6)]
        yield outcome(classified, model, x, y, coding=coding, readout=readout, keep_steps=n % 5 < 2)
        yield outcome(classify.warn_of_classifier, model)
        held = InputCoding(steps=5)
        yield outcome(lambda *x: vars(check_trials(*x)), x, y, 4, None, held)
