"""The level code that the amplitude, slope and both bands encoders share."""

from abc import abstractmethod
from itertools import pairwise
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from ictus.golden import widths
from ictus.golden.encoders.base import Active, Edge, Encoder, Samples, State, random_edges

Edges = Annotated[tuple[Edge, ...], Field(min_length=1, max_length=widths.MAX_LEVELS - 1)]


class LevelEncoder(Encoder):
    """One spike for each row of `edges` whose turn it is: input `row * levels + level`.

    A value's level is the number of its row's edges that it reaches, so the first and the last
    level are open-ended.
    """

    rows_per_channel = 1
    loaded = frozenset({"edges"})

    edges: Annotated[tuple[Edges, ...], Field(min_length=1, max_length=widths.MAX_CHANNELS)]
    """For each row, the ascending values at which the second and later levels start."""

    @model_validator(mode="after")
    def _check_edges(self) -> Self:
        if len({len(edges) for edges in self.edges}) > 1:
            raise ValueError("every channel needs the same number of edges")
        if self.levels % widths.QUARTET:
            raise ValueError(f"{self.levels} levels do not fill whole quartets: use 4, 8, 12, ...")
        if any(low > high for edges in self.edges for low, high in pairwise(edges)):
            raise ValueError("a channel's edges must not descend")
        return self

    @classmethod
    def random(cls, rng: np.random.Generator, channels: int, levels: int) -> Self:
        return cls(edges=random_edges(rng, channels, levels - 1))

    @property
    def channels(self) -> int:
        return len(self.edges) // self.rows_per_channel

    @property
    def levels(self) -> int:
        """The number of levels in a row."""
        return len(self.edges[0]) + 1

    @property
    def inputs(self) -> int:
        return len(self.edges) * self.levels

    def sample_edges(self) -> tuple[tuple[int, ...], ...]:
        return self.edges

    def sum_limits(self, weights: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        rows = weights.reshape(len(weights), -1, self.turns, self.levels)
        return rows.min(axis=3).sum(axis=1).min(axis=1), rows.max(axis=3).sum(axis=1).max(axis=1)

    @abstractmethod
    def values(self, samples: Samples, state: State) -> NDArray[np.int32]:
        """Give what is compared with the edges, steps x spikes.

        Args:
            samples: Counts, steps x channels.
            state: What `start` gave. It is advanced in place.
        """

    def values_fast(self, samples: Samples, state: State) -> NDArray[np.int32]:
        """Give the same as `values`, by compiled code where there is some.

        Args:
            samples: Counts, steps x channels.
            state: What `start` gave. It is advanced in place.
        """
        return self.values(samples, state)

    def turn(self, state: State) -> int:
        """Which of the rows that take turns the next step serves.

        Args:
            state: What `start` gave.
        """
        return 0

    def encode(self, samples: Samples, state: State) -> NDArray[np.bool_]:
        steps = np.arange(len(samples))[:, None]
        rows = np.arange(0, len(self.edges), self.turns) + (self.turn(state) + steps) % self.turns
        level = (self.values(samples, state)[:, :, None] >= np.array(self.edges)[rows]).sum(axis=2)
        spikes = np.zeros((len(samples), self.inputs), np.bool_)
        spikes[steps, rows * self.levels + level] = True
        return spikes

    def encode_fast(self, samples: Samples, state: State) -> Active:
        from ictus.golden.encoders.kernels import find_levels

        turn = self.turn(state)
        return find_levels(self.values_fast(samples, state), np.array(self.edges, np.int32), turn)
