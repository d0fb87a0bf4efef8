import numpy as np
import pytest

from ictus.eeg import Stream, find_records
from ictus.errors import InputError
from ictus.golden import Model, SpikeEncoder
from ictus.hw.latency import worst_case
from ictus.sim.harness import Rtl
from ictus.sim.random_models import random_model
from ictus.sim.random_networks import check_random_network
from ictus.sim.verify import verify
from ictus.targets import TARGETS

MODEL = random_model(1)
STREAM = Stream(
    "random", MODEL.encoder.stimulus(9000), MODEL.channels, 256, 1, gaps=((8500, 99.0),)
)


def test_a_sound_design_passes_at_its_worst_case():
    result, worst = verify(MODEL, [STREAM]), worst_case(MODEL, TARGETS["link"].datapath)
    assert (result.steps, result.mismatches) == (9000, 0)
    assert (result.cycles_max, result.cycles_per_sample_max) == (worst.inference, worst.sample)


@pytest.mark.parametrize("kept", [slice(-1), slice(0)], ids=["short", "empty"])
def test_it_fails_on_a_trace_that_ends_early(kept):
    class Cut(Rtl):
        def run(self, samples):
            return {name: values[kept] for name, values in super().run(samples).items()}

    result = verify(MODEL, [STREAM], rtl=Cut(MODEL))
    assert result.mismatches
    assert "is nothing" in result.first_mismatch


@pytest.mark.parametrize("target", TARGETS)
def test_no_target_passes_on_nothing(target):
    with pytest.raises(InputError, match="no recording"):
        verify(MODEL, [], target)
    assert verify(MODEL, [STREAM.first(0)], target).mismatches


def test_the_rtl_reproduces_syntzulus_own(syntzulu):
    for case in syntzulu:
        inputs = case.layers[0].inputs
        model = Model(
            channels=tuple(map(str, range(inputs))),
            sample_rate_hz=256,
            microvolts_per_count=1,
            encoder=SpikeEncoder(width=inputs),
            layers=case.layers,
            reset="zero",
            overflow="wrap",
            alarm_threshold=1,
        )
        signals = Rtl(model, optimize="-O0").run(case.inputs.astype(np.int16))
        for n, (spikes, membranes) in enumerate(zip(case.spikes, case.membranes, strict=True)):
            np.testing.assert_array_equal(signals[f"layer {n} spike"], spikes)
            np.testing.assert_array_equal(signals[f"layer {n} membrane"], membranes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "target"),
    [
        ("amplitude", "link"),
        ("slope", "fast"),
        ("bands", "slow"),
        ("hybrid", "link"),
    ],
)
def test_every_real_record_matches(data, kind, target):
    model = random_model(2, kind)
    channels = ("F7-T7", "T7-P7", "F8-T8", "T8-P8")
    streams = (r.open().stream(channels) for r in find_records(data.excerpts().values()).records)
    result = verify(model, streams, target)
    assert (len(result.records), result.mismatches) == (59, 0), result.first_mismatch


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_random_network_matches(seed):
    comparison = check_random_network(seed)
    assert comparison.steps
    assert not comparison.mismatches, comparison.first
