"""Runs a model on an array of windows, in the manner of scikit-learn."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.errors import CstoolError, join_names
from cstool.runtime.levels import LevelCheck
from cstool.runtime.model import Model
from cstool.signals import SignalSpec, expand_channels


class BatchInference(ABC):
    """The methods with which a `Run` or a `Bundle` classifies many windows.

    The windows are in canonical units at the model's rate. Nothing is resampled or smoothed, and
    no answer is `uncertain`: for that, use a `Recognizer`.
    """

    _batch_size: ClassVar[int] = 1  # Exported files take one window at a time.

    @abstractmethod
    def load(self) -> Model:
        """Load the model."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What seemed wrong with the units of the windows so far. Each is also logged, once."""
        return tuple(self._levels.warnings.values())

    @cached_property
    def _levels(self) -> LevelCheck:
        return LevelCheck()

    def predict(
        self, windows: ArrayLike, *, channels: Sequence[str] | None = None
    ) -> NDArray[np.str_]:
        """Classify each window.

        Args:
            windows: An array of (windows, time, channels).
            channels: The sensors or channels of its columns. The default is the model's own.

        Returns:
            The most probable label of each window.

        Raises:
            CstoolError: The array has the wrong shape, or a value that is not finite.
        """
        model = self.load()
        probabilities = self._infer(model, windows, channels, "probabilities")
        return np.asarray(np.array(model.labels)[probabilities.argmax(axis=1)])

    def predict_proba(
        self, windows: ArrayLike, *, channels: Sequence[str] | None = None
    ) -> NDArray[np.float32]:
        """Compute each window's probabilities, which are personalised if the bundle is.

        Args:
            windows: An array of (windows, time, channels).
            channels: The sensors or channels of its columns. The default is the model's own.

        Returns:
            An array of (windows, classes), in the order of `labels`.

        Raises:
            CstoolError: The array has the wrong shape, or a value that is not finite.
        """
        return self._infer(self.load(), windows, channels, "probabilities")

    def embed(
        self, windows: ArrayLike, *, channels: Sequence[str] | None = None
    ) -> NDArray[np.float32]:
        """Compute each window's embedding.

        Args:
            windows: An array of (windows, time, channels).
            channels: The sensors or channels of its columns. The default is the model's own.

        Returns:
            An array of (windows, size).

        Raises:
            CstoolError: The array has the wrong shape, or a value that is not finite.
        """
        return self._infer(self.load(), windows, channels, "embedding")

    def _infer(
        self, model: Model, windows: ArrayLike, channels: Sequence[str] | None, output: str
    ) -> NDArray[np.float32]:
        values, size = select_columns(windows, model.spec, channels), self._batch_size
        self._levels.check(model, values, model.spec.sensors)
        # Without windows, one of zeros shows how wide the empty result is.
        inputs = values if len(values) else np.zeros((1, *values.shape[1:]), np.float32)
        rows = []
        for first in range(0, len(inputs), size):
            found = model.engine.run(inputs[first : first + size])
            found["probabilities"] = model.adapted(found["probabilities"], found["embedding"])
            rows.append(found[output].copy())
        return np.concatenate(rows)[: len(values)]


def select_columns(
    windows: ArrayLike, spec: SignalSpec, channels: Sequence[str] | None = None
) -> NDArray[np.float32]:
    """Check an array of windows, and return its columns in the model's order."""
    try:
        with np.errstate(over="ignore"):
            values = np.asarray(windows, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise CstoolError(
            "The windows are not one array of numbers.",
            "Pass (windows, time, channels). For a recording, use cstool.api.predict.",
        ) from error
    given = spec.channels
    if channels is not None and values.ndim == 3:
        given = expand_channels(channels, values.shape[2])
    if values.shape[1:] != (wanted := (spec.window, len(given))):
        remedies = {
            (3, wanted[::-1]): "Swap the last two axes: windows.swapaxes(1, 2).",
            (2, wanted): "For a single window, pass window[None].",
        }
        raise CstoolError(
            f"The model takes (windows, {wanted[0]}, {wanted[1]}), not {values.shape}.",
            remedies.get((values.ndim, values.shape[-2:]), f"Cut windows of {spec}."),
        )
    if missing := [name for name in spec.channels if name not in given]:
        raise CstoolError(f"The windows lack {join_names(missing)}.", f"Cut windows of {spec}.")
    values = np.ascontiguousarray(values[..., [given.index(name) for name in spec.channels]])
    if len(bad := np.flatnonzero(~np.isfinite(values).all(axis=(1, 2)))):
        raise CstoolError(f"Window {bad[0]} has NaN or infinity.", "Leave it out, or fill it in.")
    return values
