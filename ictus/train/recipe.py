"""Everything that a training depends on besides its data. Needs no PyTorch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Annotated, Any, Literal, get_type_hints

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from ictus.errors import InputError, first_problem
from ictus.golden import widths
from ictus.golden.encoders import find_encoder
from ictus.golden.model import Overflow, Reset
from ictus.settings import LISTED, OR_NONE, check_keys

AUTO = ("auto",)
"""In place of channels: training chooses them."""
_AUTO_CHANNELS = 4
MIN_TRAINING_WINDOW = 64
NEGATIVE_GAINS = (0.6, 1.8)
_MAX_MEMBRANES = 1 << 27
"""Kept by a batch for its backward pass: 512 MB."""
_ONLINE_ONLY = (
    "mirror",
    "channel_gain",
    "bad_share",
    "faded_share",
    "quiet_share",
    "movement_share",
    "onset_share",
    "search_after",
)


def channels_to_choose(channels: Sequence[str] | None) -> int:
    """How many `auto` or `auto:N` asks for. 0 if the channels are named."""
    word, colon, number = (channels[0] if channels and len(channels) == 1 else "").partition(":")
    if (word,) != AUTO:
        return 0
    if colon and number not in map(str, range(1, widths.MAX_CHANNELS + 1)):
        raise InputError(
            f"auto:{number} names no number of channels from 1 to {widths.MAX_CHANNELS}; try auto:2"
        )
    return int(number) if colon else _AUTO_CHANNELS


def _no_truth_value(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"expected a number, not {value}")
    return value


def _within(low: float, high: float) -> Any:
    return Field(ge=low, le=high)


Whole = Annotated[int, BeforeValidator(_no_truth_value)]
Number = Annotated[float, BeforeValidator(_no_truth_value)]
Share = Annotated[Number, _within(0, 1)]
Count = Annotated[Whole, _within(1, 100_000)]
Channels = Annotated[tuple[str, ...], Field(min_length=1, max_length=widths.MAX_CHANNELS), LISTED]
Width = Annotated[Whole, _within(1, widths.MAX_NEURONS)]
Gain = Annotated[Number, _within(-16, 16)]
Gains = Annotated[tuple[Gain, ...], Field(min_length=1, max_length=16), LISTED]


@dataclass(frozen=True, kw_only=True)
class ExampleSettings:
    """What the network is shown, and what it is taught to answer."""

    training_window: Annotated[Whole, _within(MIN_TRAINING_WINDOW, widths.MAX_WINDOW)] = 2048
    """The steps in one training example. It shrinks to the median seizure, if that is shorter."""
    batch: Annotated[Whole, _within(2, 256)] = 32
    """Examples in a batch. Neurons x `training_window` x `batch` is at most 2^27."""
    normal_rate: Share = 0.03
    """The share of steps on which the output is taught to fire outside seizures."""
    seizure_rate: Share = 0.35
    """The share of steps on which the output is taught to fire in a seizure."""
    normal_weight: Annotated[Number, _within(0.01, 100)] = 1.0
    """How much more an error counts outside seizures than in them."""
    synthetic_negatives: bool = False
    """Whether to train against synthetic background and artefacts when no negatives are given."""
    everyday_share: Annotated[Number, _within(0.01, 0.99)] = 0.5
    """Of the seizure-free examples, those from the negatives.

    With `online` augmentation, the patient's seizure-free records are a part of this share.
    """
    quiet_share: Share = 0.0
    """Of the seizure-free examples, those of a flat line, faint noise or a flat channel."""
    movement_share: Share = 0.0
    """Of the seizure-free examples, those of synthetic rhythmic movement, such as walking."""
    onset_share: Share = 0.0
    """Of the seizure examples, those that come from the first `onset_s` of their seizure."""
    onset_s: Annotated[Number, _within(1, 3600)] = 10.0
    """A seizure's beginning looks unlike its height, and decides how early the alarm comes."""
    held_hours: Annotated[Number | None, _within(0.01, 10_000), OR_NONE] = None
    """Of the seizure-free records, an even sample this long is held in memory. None: all.

    The alarm is still set on all of them.
    """
    least_separation: Annotated[Number, _within(0, 100)] = 0.0
    """Warn if, on the given channels, seizures lie fewer standard deviations from the rest."""

    @property
    def other_shares(self) -> float:
        """Of the seizure-free examples, those that are not from around the patient's seizures."""
        return self.everyday_share + self.quiet_share + self.movement_share


@dataclass(frozen=True, kw_only=True)
class AugmentationSettings:
    """How the examples are varied."""

    augmentation: Literal["offline", "online"] = "offline"
    """`offline` encodes the signal once at each gain. `online` varies each example as it is drawn.

    `mirror`, `channel_gain`, `search_after` and the shares of bad, faded, quiet and moving examples
    need `online`.
    """
    gains: Gains = (1.0,)
    """The patient's signal is multiplied by each of these, or `online` by any size between them."""
    negative_gains: Annotated[Gains | None, OR_NONE] = NEGATIVE_GAINS
    """The negatives are multiplied by any size between these. None: between `gains`."""
    ordinary_gain: bool = False
    """Whether the negatives also take the amplitude of ordinary EEG, besides the patient's.

    The minutes around seizures, which may be all that there is of a patient, can be unusual.
    """
    mirror: bool = False
    """Whether negatives and seizure-free records are also shown with left and right swapped."""
    channel_gain: Annotated[Number, _within(1, 16)] = 1.0
    """Each channel is also made louder or fainter on its own, by up to this factor."""
    bad_share: Share = 0.0
    """Of both classes, those in which a given channel is flat, railed, or only hum or faint noise.

    One channel is bad at a time, and never the only one.
    """
    faded_share: Share = 0.0
    """Of the seizure-free examples, those at any gain down to 1/32."""


@dataclass(frozen=True, kw_only=True)
class MiningSettings:
    """Hard-negative mining: most everyday EEG is easy, and false alarms come from the rest."""

    mining_epochs: Count = 40
    """The epochs from one look for the seizure-free signal that fires most to the next."""
    hard_share: Share = 0.5
    """Of the examples from negatives, or `online` of all seizure-free ones, those from there."""
    search_after: Annotated[Share | None, OR_NONE] = None
    """After this share of the epochs, all of a patient's long records are searched, once."""


@dataclass(frozen=True, kw_only=True)
class AlarmSettings:
    """How the window and the thresholds are chosen, once the network is trained."""

    window: Annotated[Whole | None, _within(2, widths.MAX_WINDOW), OR_NONE] = 4096
    """The steps that the decoder counts over. None: that of 512 to 4096 which alarms first."""
    alarms_early: bool = False
    """Whether an alarm may come before the window has filled after a reset."""
    loads_window: bool = False
    """Whether a given `window` is loaded like a weight. One that training chose always is."""
    false_alarms_per_hour: Annotated[Number | None, _within(0, 360), OR_NONE] = None
    """The most that the user accepts. None: 0.3 with negatives, else the rule of least cost."""
    rate_by_source: bool = False
    """Whether the patient's signal, the negatives and their variations each keep to that rate.

    Then many calm hours of one cannot make up for another.
    """
    worn_allowance: Annotated[Number | None, _within(1, 100), OR_NONE] = None
    """Louder negatives, half of them with a flat channel, may raise this many times that rate.

    None: the alarm is set without them. It needs `rate_by_source`.
    """
    trusted_hours: Annotated[Number | None, _within(0.01, 10_000), OR_NONE] = None
    """With this much of the patient's own seizure-free signal, the other sources count half.

    They may then raise twice the rate, and get half the `caution`; with twice the hours a third,
    and so on down to an eighth. None: they always count in full. It needs `rate_by_source`.
    """
    caution: Share = 0.5
    """Where the alarm threshold lies in the range that suits: 0 alarms early, 1 rarely in error."""
    margin_limit: Share = 1.0
    """`caution` raises the threshold no further than this share of the median seizure's count.

    Seizures that the network has not seen are weaker than those that it was trained on. If false
    alarms go past it, a longer window is tried.
    """
    ceiling: Share = 0.8
    """The threshold goes at most this far from the usual normal count to the median seizure's.

    It wins over the accepted false alarms, so that artefacts cannot silence the detector.
    """
    release_share: Share = 0.5
    """The release threshold lies this far from the usual normal count to the alarm threshold."""
    postictal_s: Annotated[Number, _within(0, 3600)] = 0.0
    """For this long after a seizure, an alarm is not false. SzCORE allows 60 s."""
    check_quiet: bool = False
    """Whether to set the threshold above the quiet inputs, and keep no model that alarms on one."""


@dataclass(frozen=True, kw_only=True)
class Recipe(ExampleSettings, AugmentationSettings, MiningSettings, AlarmSettings):
    """Every setting of a training. The defaults are the `paper` preset.

    Each field but `name` is a key for `--set KEY=VALUE` and for `preset`. No setting follows from
    the encoder, so any encoder can be trained by any procedure.
    """

    name: str = "paper"
    """The preset that it started from."""
    seed: Annotated[Whole, _within(0, 2**63 - 1)] = 0
    """The same records and seed give the same model, on any number of threads."""

    channels: Annotated[Channels | None, OR_NONE] = None
    """None: the paper's four, or all channels of recordings that lack those and have up to 4.

    `auto`: the four in which the patient's seizures stand out most. `auto:N`: that many.
    """
    judged_s: Annotated[Number, _within(2, 600)] = 60.0
    """Channels are judged on this much of each seizure. One that it reaches later alarms late."""
    faintest_first: bool = False
    """Whether channels are judged on each seizure apart, so that the faintest count most."""
    rate_hz: Annotated[Number | None, _within(1, widths.MAX_RATE_HZ), OR_NONE] = None
    """None: the records' commonest. Bands need 245 to 260, and otherwise take 256."""
    microvolts_per_count: Annotated[Number | None, _within(1e-6, 1e6), OR_NONE] = None
    """The model's gain, to which every record is rescaled. None: the records' median."""

    encoder: str = "amplitude"
    """`amplitude`, `slope`, `bands`, `bands4`, `hybrid`, or the kind of a registered encoder."""
    levels: Annotated[Whole, _within(widths.QUARTET, widths.MAX_LEVELS)] = 16
    """For each channel: a multiple of 4 up to 64, or of 8 where each band has half as many."""
    lag: Annotated[Whole | None, _within(1, widths.MAX_LAG), OR_NONE] = None
    """The `slope` encoder's lag, 1 to 63 steps. None: chosen from the training records."""

    hidden: Annotated[tuple[Width, ...], Field(max_length=widths.MAX_LAYERS - 1), LISTED] = (8,)
    """The width of each hidden layer, for up to 7 layers."""
    bias: bool = True
    """Whether each neuron has a bias."""
    decay: Share = 0.9
    """The share of its membrane that a neuron keeps from one step to the next."""
    learn_decay: bool = False
    """Whether each layer learns its decay, starting from `decay` and staying within 0 to 0.98."""
    weight_bits: Annotated[Whole, _within(2, widths.WEIGHT_BITS)] = 8
    """The precision of weights and biases, 2 to 8. Only `--narrow` hardware gains from fewer."""
    membrane_bits: Annotated[Whole | None, _within(4, widths.MEMBRANE_BITS), OR_NONE] = None
    """Each layer is rounded coarsely enough that no input can take a membrane past these bits."""
    shift_leak: bool = False
    """Whether `decay` is rounded to one that needs no multiplier, such as 0.75, and not learned."""
    spike_penalty: Annotated[Number, _within(0, 100)] = 0.0
    """The hidden neurons' mean firing rate is added to the loss this many times."""
    reset: Reset = "subtract"
    """What a spike does to the membrane: `subtract` the threshold, or set it to `zero`."""
    overflow: Overflow = "saturate"
    """What a membrane does at the ends of its 16 bits: `saturate` or `wrap`."""

    learning_rate: Share = 0.032
    """Adam's learning rate, in neuron thresholds.

    Under Adam only its ratio to the threshold matters. The default is the paper's 0.001, with its
    unstated threshold taken as 1/32. At 0.001 and our threshold of 1, the network underfits.
    """
    epochs: Count = 500
    """The most epochs that are run."""
    epoch_batches: Count = 8
    """The batches in an epoch."""
    patience: Annotated[Count | None, OR_NONE] = 20
    """Epochs without a better validation loss before the learning rate drops to 0.3 of itself.

    Training ends at the fourth such plateau, and the best network is kept. For validation, 15% of
    each stretch of four or more training windows is set aside, or every fourth stretch where a
    class has none so long.

    None: nothing is set aside, the rate follows a cosine, and the last network is kept.
    """
    retries: Annotated[Whole, _within(0, 10)] = 2
    """How often a network that is silent, always fires or fails a check starts anew."""
    integer_share: Share = 0.0
    """The last part of the epochs, which runs in the hardware's integer arithmetic.

    The forward pass then equals the golden model's at every spike, and the gradient passes straight
    through the rounding.
    """

    def __post_init__(self) -> None:
        for name, checker in _checkers().items():
            try:
                vars(self)[name] = checker.validate_python(given := getattr(self, name))
            except ValidationError as error:
                raise InputError(f"{first_problem(error, name)} (given: {given!r})") from None
        encoder = find_encoder(self.encoder)
        if encoder.takes_spikes:
            raise InputError(f"the {self.encoder} encoder takes no EEG, so it cannot be trained")
        if self.levels % (step := widths.QUARTET * max(1, encoder.spikes_per_channel())):
            raise InputError(
                f"{self.levels} levels do not fill whole quartets of the {self.encoder} encoder: "
                f"use {step}, {2 * step}, {3 * step}, ..."
            )
        if self.channels and len({name.casefold() for name in self.channels}) < len(self.channels):
            raise InputError(f"a channel is named twice in {', '.join(self.channels)}")
        channels_to_choose(self.channels)
        if (sum(self.hidden) + 1) * self.training_window * max(self.batch, 32) > _MAX_MEMBRANES:
            raise InputError(
                "neurons x training_window x batch is above 2^27, the most that is kept in "
                "memory; lower one of them"
            )
        if self.normal_rate >= self.seizure_rate:
            raise InputError("seizure_rate must be above normal_rate")
        if self.other_shares >= 1:
            raise InputError(
                "everyday_share, quiet_share and movement_share leave none of the patient's own"
            )
        changed = [key for key in _ONLINE_ONLY if getattr(self, key) != getattr(Recipe, key)]
        if changed and self.augmentation == "offline":
            raise InputError(f"augmentation=online is needed for {', '.join(changed)}")


@cache
def _checkers() -> dict[str, TypeAdapter[Any]]:
    kinds = get_type_hints(Recipe, include_extras=True)
    return {name: TypeAdapter(kind) for name, kind in kinds.items()}


PRESETS = {
    recipe.name: recipe
    for recipe in (
        Recipe(),
        Recipe(
            name="slope",
            encoder="slope",
            decay=0.7,
            learn_decay=True,
            training_window=128,
            gains=(0.7, 1.0, 1.4, -0.7, -1.0, -1.4),
            learning_rate=0.03,
            epochs=400,
            epoch_batches=10,
            patience=None,
            integer_share=0.2,
        ),
        Recipe(
            name="hybrid",
            encoder="hybrid",
            learn_decay=True,
            training_window=256,
            gains=(0.7, 1.0, 1.4),
            learning_rate=0.03,
            epochs=100,
            epoch_batches=10,
            patience=None,
            integer_share=0.2,
        ),
        Recipe(
            name="wearable",
            encoder="bands4",
            decay=0.7,
            learn_decay=True,
            learning_rate=0.06,
            epochs=200,
            epoch_batches=10,
            patience=None,
            integer_share=0.2,
            # Examples
            training_window=128,
            batch=64,
            normal_rate=0.0,
            seizure_rate=0.9,
            normal_weight=6,
            synthetic_negatives=True,
            everyday_share=0.57,
            quiet_share=0.05,
            movement_share=0.04,
            onset_share=0.5,
            held_hours=8,
            least_separation=2,
            judged_s=20,
            faintest_first=True,
            # Augmentation
            augmentation="online",
            gains=(0.5, 1.0, 2.0),
            negative_gains=(0.6, 1.6),
            ordinary_gain=True,
            mirror=True,
            channel_gain=1.25,
            bad_share=0.1,
            faded_share=0.1,
            # Mining
            mining_epochs=10,
            hard_share=0.35,
            search_after=0.4,
            # Alarm
            window=None,
            alarms_early=True,
            loads_window=True,
            rate_by_source=True,
            worn_allowance=2,
            trusted_hours=1,
            caution=0.2,
            margin_limit=0.5,
            postictal_s=60,
            check_quiet=True,
        ),
    )
}
"""The recipes by name: `paper`, `slope`, `hybrid` and `wearable`."""


def preset(name: str = "paper", /, **overrides: Any) -> Recipe:
    """Make a recipe from one of `PRESETS`.

    Args:
        name: The preset to start from.
        **overrides: New values for any fields of `Recipe`. A value may be given as text.
    """
    if name not in PRESETS:
        raise InputError(f"there is no preset {name!r}; choose from {', '.join(PRESETS)}")
    check_keys(overrides, [key for key in _checkers() if key != "name"], "a recipe")
    return replace(PRESETS[name], **overrides)
