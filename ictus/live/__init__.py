"""A detector on signal as it arrives. For the bench, with isolated amplifiers on batteries."""

from ictus.live.watching import Watch, watch

__all__ = ["Watch", "watch"]
