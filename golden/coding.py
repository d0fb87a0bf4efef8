"""How real values become a network's input spikes. The host does this, and no hardware."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ictus.errors import InputError

MAX_HELD_STEPS = 1 << 16


@dataclass(frozen=True)
class InputCoding:
    """A rate code with no chance in it: an input spikes as its running sum passes 0.5, 1.5, ...

    Args:
        kind: `rate` has one input for each value. `signed` has two: all the positive parts, then
            all the negative ones. So it is exact for -1, 0 and 1.
        low: The value that never spikes. For `signed` it is `-high`, and 0 never spikes.
        high: The value that spikes at every step.
        steps: For a network that is shown one row of values at every step of a trial, how many
            steps that is. Its trials may then be given as trials x values.
    """

    kind: Literal["rate", "signed"] = "rate"
    low: float = 0.0
    high: float = 1.0
    steps: int | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("rate", "signed"):
            raise InputError(f"input_coding.kind is {self.kind!r}; expected rate or signed")
        if not -math.inf < self.low < self.high < math.inf:
            raise InputError(f"input_coding: low, {self.low}, is not below high, {self.high}")
        if self.kind == "signed" and self.low != -self.high:
            raise InputError("input_coding: low of a signed coding must be minus its high")
        if self.steps is not None and not 1 <= self.steps <= MAX_HELD_STEPS:
            raise InputError(f"input_coding.steps is {self.steps}; expected 1 to {MAX_HELD_STEPS}")

    def __str__(self) -> str:
        signed = ", with two inputs for each" if self.kind == "signed" else ""
        held = f", each held for {self.steps} steps" if self.steps else ""
        return f"values from {self.low:.4g} to {self.high:.4g} as a rate code{signed}{held}"

    @property
    def inputs_a_value(self) -> int:
        """The network's inputs for each value."""
        return 2 if self.kind == "signed" else 1

    def spikes(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        """Code one run from its reset. What lies outside the range counts as its end.

        Args:
            values: The first axis is the step, and the last the value.
        """
        values = values.astype(np.float64)
        if self.kind == "signed":
            shares = np.concatenate([values, -values], axis=-1) / self.high
        else:
            shares = (values - self.low) / (self.high - self.low)
        totals = np.floor(np.cumsum(np.clip(shares, 0, 1), axis=0) + 0.5)
        return np.asarray(np.diff(totals, axis=0, prepend=0) > 0)
