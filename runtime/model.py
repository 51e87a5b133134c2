"""A model that is ready to run: an engine, with what its input and output mean."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.card import Smoothing, Training
from cstool.errors import CstoolError
from cstool.signals import SignalSpec

INPUT = "window"
OUTPUTS = ("probabilities", "embedding")


class Engine(Protocol):
    """Runs one model on one thread, and keeps no state from one window to the next."""

    name: str
    input_shape: tuple[int, ...]

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        """batch: contiguous (1, window, channels). Returns each of `OUTPUTS` as (1, size)."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    source: str
    """The file or run that it was loaded from."""
    engine: Engine
    spec: SignalSpec
    labels: tuple[str, ...]
    smoothing: Smoothing
    training: Training
    name: str = ""
    """Of its file, as its bundle's card lists it."""

    def run(self, window: ArrayLike) -> dict[str, NDArray[np.float32]]:
        """Run a (window, channels) array in canonical units. Returns each output as a vector."""
        values = np.ascontiguousarray(window, dtype=np.float32)
        expected = (self.spec.window, len(self.spec.channels))
        if values.shape != expected:
            raise CstoolError(
                f"{self.source} takes a window of shape {expected}, not {values.shape}.",
                "Pass (time, channel), or let a Recognizer cut the windows.",
            )
        return {name: output[0] for name, output in self.engine.run(values[None]).items()}
