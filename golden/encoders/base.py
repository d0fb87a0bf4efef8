"""What every encoder offers."""

import importlib
from abc import abstractmethod
from types import ModuleType
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import BaseModel, ConfigDict, Field

from ictus.errors import InputError
from ictus.golden import widths

Samples = NDArray[np.int16]
"""Steps x channels."""
State = NDArray[np.int32]
Active = NDArray[np.int16]
"""For each step the inputs that spiked, ascending. Negative entries are padding."""

Edge = Annotated[int, Field(ge=-widths.SAMPLE_MAX, le=widths.SAMPLE_MAX)]

_TYPICAL_COUNTS = 400


def active_inputs(spikes: NDArray[np.bool_]) -> Active:
    # Tiled, since NumPy broadcasts slowly over rows this short.
    numbers = np.tile(np.arange(1, spikes.shape[1] + 1, dtype=np.int16), (len(spikes), 1))
    return spikes * numbers - np.int16(1)


def check_spikes(spikes: NDArray[Any]) -> NDArray[np.bool_]:
    """A network that was trained on other values would be another network on 0 and 1."""
    if spikes.dtype != np.bool_ and (wrong := (spikes != 0) & (spikes != 1)).any():
        raise InputError(
            f"spikes must be 0 or 1, and these hold {spikes[wrong][0]}; "
            "turn the input into spikes first, as the network was trained"
        )
    return np.ascontiguousarray(spikes, dtype=np.bool_)


def check_active(active: ArrayLike, inputs: int) -> Active:
    """As the fast twins take it: they look up each entry, and check no bound."""
    array = np.asarray(active)
    if array.ndim != 2 or array.dtype.kind != "i":
        raise InputError("active inputs must be signed integers, steps x slots")
    if array.max(initial=0) >= inputs:
        raise InputError(f"input {array.max()} spiked, but the network has {inputs}, from 0 on")
    padded = np.maximum(array, -1) if array.min(initial=0) < -1 else array
    return np.ascontiguousarray(padded, np.int16)


def sum_limits(weights: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """The least and the most that each row adds up to, if any of its inputs may spike."""
    return np.minimum(weights, 0).sum(axis=1), np.maximum(weights, 0).sum(axis=1)


def random_samples(rng: np.random.Generator, steps: int, channels: int) -> Samples:
    """Mostly small counts, with some from the whole range and some at its ends."""
    shape = (steps, channels)
    choices = (
        rng.integers(-_TYPICAL_COUNTS, _TYPICAL_COUNTS, shape),
        rng.integers(widths.SAMPLE_MIN, widths.SAMPLE_MAX + 1, shape),
        rng.choice([widths.SAMPLE_MIN, -1, 0, 1, widths.SAMPLE_MAX], shape),
    )
    return np.choose(rng.choice(3, shape, p=[0.8, 0.12, 0.08]), choices).astype(np.int16)


def random_edges(rng: np.random.Generator, rows: int, number: int) -> Any:
    return np.sort(np.maximum(random_samples(rng, number, rows), -widths.SAMPLE_MAX).T).tolist()


class Encoder(BaseModel):
    """Turns each step's samples into input spikes. Its fields are what the model file stores."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: ClassVar[str]
    """Its name in model files and recipes, of at most 12 letters."""
    loaded: ClassVar[frozenset[str]] = frozenset()
    """The fields that lie in the slot's tables, so that a board takes new values as it is."""
    takes_spikes: ClassVar[bool] = False
    """Whether its samples are spikes already, and not EEG."""
    rejects_offset: ClassVar[bool] = False
    """Whether an offset changes nothing, so that a reader need not filter the EEG to remove it."""
    settling_steps: ClassVar[int] = 0
    """After a reset, its spikes say nothing of the samples for this long."""
    rows_per_channel: ClassVar[int] = 0
    """How many values of each channel it gives a level. 0 if it has no levels."""
    turns: ClassVar[int] = 1
    """That many neighbouring rows take turns, a step each, at one spike."""
    row_names: ClassVar[tuple[str, ...]] = ()
    """What a picture calls those values, if there are several."""
    has_envelopes: ClassVar[bool] = False
    """Whether those values are amplitudes: from 0 up, and in proportion to the signal."""
    format_version: ClassVar[int] = 2
    """The oldest model file that can hold it."""

    @classmethod
    def suited_rate(cls, rate_hz: float) -> float:
        """The sample rate to train it at.

        Args:
            rate_hz: The rate of the recordings.
        """
        return rate_hz

    @classmethod
    def spikes_per_channel(cls) -> int:
        """How many levels of each channel a step has. 0 if it has no levels."""
        return cls.rows_per_channel // cls.turns

    @classmethod
    def twin_module(cls, package: str) -> ModuleType:
        """The module with its RTL or its calibration. An outside encoder has both in its own.

        Args:
            package: Where the encoders of Ictus have that part, each in the module of its kind.
        """
        ours = cls.__module__.startswith(f"{__package__}.")
        return importlib.import_module(f"{package}.{cls.kind}" if ours else cls.__module__)

    @classmethod
    def random(cls, rng: np.random.Generator, channels: int, levels: int) -> Self:
        """Make one for the regression, with extremes that calibration never reaches.

        Args:
            rng: The source of its values.
            channels: How many channels it takes.
            levels: The levels of a channel, for a kind that has levels.
        """
        raise NotImplementedError(f"the {cls.kind} encoder states no random instance")

    @property
    @abstractmethod
    def channels(self) -> int:
        """The number of samples in a step."""

    @property
    @abstractmethod
    def inputs(self) -> int:
        """The number of network inputs that it drives."""

    def shape(self) -> dict[str, Any]:
        """What a bitstream fixes besides `channels` and `inputs`: each field that is not loaded."""
        return self.model_dump(exclude=set(self.loaded))

    def blank(self) -> Self:
        """The same shape with nothing of a patient in it. By default, tables become zeros."""
        fields = self.model_dump()
        tables = (name for name in self.loaded if isinstance(fields[name], tuple))
        return type(self)(
            **fields | {name: np.zeros_like(fields[name]).tolist() for name in tables}
        )

    def sample_edges(self) -> tuple[tuple[int, ...], ...]:
        """For each channel, values that its samples are compared with, if there are any."""
        return ()

    def sum_limits(self, weights: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """The least and the most that a step's spikes can bring each neuron.

        Args:
            weights: Neurons x inputs.
        """
        return sum_limits(weights)

    def stimulus(self, steps: int, seed: int = 0) -> Samples:
        """Make test samples that reach both ends of the range, and both sides of the edges.

        Args:
            steps: How many steps to make.
            seed: The same seed gives the same samples.
        """
        rng = np.random.default_rng(seed)
        samples, edges = random_samples(rng, steps, self.channels), np.array(self.sample_edges())
        if not edges.size:
            return samples
        on_edge = edges[np.arange(self.channels), rng.integers(edges.shape[1], size=samples.shape)]
        near = on_edge - rng.integers(2, size=samples.shape)
        return np.where(rng.random(samples.shape) < 0.3, near, samples).astype(np.int16)

    def start(self) -> State:
        """The state after a reset."""
        return np.zeros(0, np.int32)

    @abstractmethod
    def encode(self, samples: Samples, state: State) -> NDArray[np.bool_]:
        """Give the spikes, steps x inputs.

        Args:
            samples: Counts, steps x channels.
            state: What `start` gave. It is advanced in place.
        """

    def encode_fast(self, samples: Samples, state: State) -> Active:
        """Give the same spikes as `encode`, as the numbers of each step's active inputs.

        Args:
            samples: Counts, steps x channels.
            state: What `start` gave. It is advanced in place.
        """
        return active_inputs(self.encode(samples, state))
