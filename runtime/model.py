"""A model that is ready to run: an engine, with what its input and output mean."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.card import HEAD_NAMES, Head, Smoothing, Training
from cstool.errors import CstoolError
from cstool.lda import LdaProjection, nearest_distance
from cstool.runtime.personal import CalibrationStatistics, Wearer
from cstool.signals import SignalSpec

INPUT = "window"
OUTPUTS = ("probabilities", "embedding")
KNOWN_OUTPUTS = (*OUTPUTS, *HEAD_NAMES)


class Engine(Protocol):
    """Runs one model on one thread, and keeps no state from one window to the next."""

    name: str
    input_shape: tuple[int, ...]

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        """batch: contiguous (1, window, channels). Returns each output as (1, size)."""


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
    multi_label: bool = False
    """Several labels can be true at once, and each has a probability of its own."""
    heads: tuple[Head, ...] = ()
    space: LdaProjection | None = None
    wearer: Wearer | None = None
    """Whom it is fitted to. `labels` and `run` then follow the wearer, and `engine` does not."""

    def run(self, window: ArrayLike) -> dict[str, NDArray[np.float32]]:
        """Run a (window, channels) array in canonical units. Returns each output as a vector."""
        values = np.ascontiguousarray(window, dtype=np.float32)
        expected = (self.spec.window, len(self.spec.channels))
        if values.shape != expected:
            raise CstoolError(
                f"{self.source} takes a window of shape {expected}, not {values.shape}.",
                "Pass (time, channel), or let a Recognizer cut the windows.",
            )
        outputs = {name: output[0] for name, output in self.engine.run(values[None]).items()}
        if self.wearer is not None:
            outputs["probabilities"] = self.adapted(outputs["probabilities"], outputs["embedding"])
        return outputs

    def adapted(
        self, probabilities: NDArray[np.float32], embedding: NDArray[np.float32]
    ) -> NDArray[np.float32]:
        """The engine's outputs, for one window or several, as the wearer's probabilities."""
        if self.wearer is None or self.space is None:
            return probabilities
        return self.wearer.adapted(probabilities, self.space.points(embedding)).astype(np.float32)

    def unfamiliar(self, embedding: NDArray[np.float32]) -> NDArray[np.bool_]:
        """Whether each window lies far from every class, the general ones and the wearer's."""
        if self.space is None:
            return np.zeros(embedding.shape[:-1], dtype=bool)
        points = self.space.points(embedding)
        distance = nearest_distance(points, self.space.centres)
        if self.wearer is not None:
            distance = np.minimum(distance, nearest_distance(points, self.wearer.centres))
        return np.asarray(~(distance <= self.space.limit))

    def lessons(self) -> CalibrationStatistics:
        """An empty start for fitting a wearer."""
        if self.space is None:
            why = "takes several labels at once" if self.multi_label else "has no space in its card"
            raise CstoolError(
                f"{self.source} {why}, and cannot be personalised.",
                "Train and export again, with another method than claudia.",
            )
        return CalibrationStatistics(self.labels[: len(self.space.means)], self.space, self.spec)

    def fitted_to(self, wearer: Wearer | None) -> "Model":
        """None gives the general model."""
        general = self.labels if self.space is None else self.labels[: len(self.space.means)]
        if wearer is not None and not wearer.fits(general, self.space):
            raise CstoolError(
                f"The wearer's fit is not one for {self.source}.", "Personalise this model itself."
            )
        return replace(self, wearer=wearer, labels=general if wearer is None else wearer.labels)
