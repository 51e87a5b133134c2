"""Turns a live stream of samples into smoothed predictions."""

import math
import os
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.card import Smoothing
from cstool.errors import CstoolError, listed
from cstool.recording import UNCERTAIN, Recording
from cstool.runtime.bundle import Bundle
from cstool.runtime.model import Model
from cstool.runtime.resampler import Frames, Resampler
from cstool.runtime.windows import Window, Windower, no_window_error


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """The answer for one window, on the clock of the samples."""

    start_ns: int
    end_ns: int
    label: str
    """The likeliest class, or `uncertain`."""
    confidence: float
    """The smoothed probability of the likeliest class."""
    probabilities: tuple[float, ...]
    """Smoothed, in the order of the model's labels."""
    raw_probabilities: tuple[float, ...]
    """Of this window alone."""


class Recognizer:
    """One stream through one model. Use it from one thread at a time.

    Settings left at None come from the model's card: `hop` in samples, `smoothing_s` as the time
    constant of the average, and `min_confidence`, below which the answer is `uncertain`.
    """

    def __init__(
        self,
        model: Model,
        *,
        hop: int | None = None,
        smoothing_s: float | None = None,
        min_confidence: float | None = None,
    ) -> None:
        default = model.smoothing
        self.model = model
        self.labels = model.labels
        self.spec = model.spec if hop is None else replace(model.spec, hop=hop)
        self.smoothing = Smoothing(
            time_constant_s=default.time_constant_s if smoothing_s is None else smoothing_s,
            min_confidence=default.min_confidence if min_confidence is None else min_confidence,
        )
        tau_s = self.smoothing.time_constant_s
        self._kept = math.exp(-self.spec.hop_s / tau_s) if tau_s else 0.0
        self._sensors = self.spec.sensors
        self.reset()

    @classmethod
    def load(
        cls,
        bundle: str | os.PathLike[str],
        *,
        engine: str | None = None,
        hop: int | None = None,
        smoothing_s: float | None = None,
        min_confidence: float | None = None,
    ) -> "Recognizer":
        """Load a bundle, or one file in a bundle. `engine` names a format, such as `c`."""
        model = Bundle.open(bundle, engine=engine).load()
        return cls(model, hop=hop, smoothing_s=smoothing_s, min_confidence=min_confidence)

    @property
    def irregularities(self) -> Counter[str]:
        """Counts of gaps, clock resets and dropped samples since the last `reset`."""
        return self._resampler.irregular.copy()

    def push(self, sensor: str, timestamps_ns: ArrayLike, values: ArrayLike) -> list[Prediction]:
        """Add samples of one sensor, and return the predictions that they complete.

        timestamps_ns: (samples,) integers. values: (samples, channels) in canonical units.
        One sample may also be given as one integer and a (channels,) vector.
        """
        return self._answer(
            self._resampler.push(sensor, *self._checked(sensor, timestamps_ns, values))
        )

    def flush(self) -> list[Prediction]:
        """End the stream, and return a last window that was waiting for later samples."""
        return self._answer(self._resampler.flush())

    def reset(self) -> None:
        """Forget everything that was pushed."""
        self._resampler = Resampler(self.spec)
        self._windower = Windower(self.spec)
        self._average = np.zeros(len(self.labels))

    def predict(self, recording: Recording) -> list[Prediction]:
        """Reset, then stream a whole recording. One without a window is an error."""
        self.reset()
        predictions = []
        for sensor, track in recording.tracks_for(self.spec).items():
            predictions += self.push(sensor, track.timestamps_ns, track.values)
        predictions += self.flush()
        if not predictions:
            raise no_window_error(recording, self.spec)
        return predictions

    def _checked(
        self, sensor: str, timestamps_ns: ArrayLike, values: ArrayLike
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        if sensor not in self._sensors:
            raise CstoolError(
                f"{self.model.source} takes no sensor {sensor!r}.", f"Push {listed(self._sensors)}."
            )
        channels = self._sensors[sensor]
        try:
            with np.errstate(over="ignore"):
                stamps, rows = np.atleast_1d(timestamps_ns), np.asarray(values, dtype=np.float32)
        except (TypeError, ValueError) as error:
            raise CstoolError(
                f"The {sensor} samples are not arrays of numbers.", "Pass one row per timestamp."
            ) from error
        if not stamps.size and not rows.size:
            return np.empty(0, np.int64), np.empty((0, len(channels)), np.float32)
        # Whole floats are fine; fractions mean that these are seconds.
        whole = stamps.dtype.kind == "f" and np.all(
            (np.abs(stamps) < 2.0**63) & (stamps == np.floor(stamps))
        )
        if stamps.dtype.kind not in "iu" and not whole:
            raise CstoolError(
                f"The {sensor} timestamps are not whole numbers.",
                "Pass nanoseconds as integers: round(seconds * 1e9).",
            )
        if rows.ndim < 2 and 1 in (len(stamps), len(channels)):
            rows = rows.reshape(1, -1) if len(stamps) == 1 else rows.reshape(-1, 1)
        if stamps.ndim != 1 or rows.shape != (len(stamps), len(channels)):
            raise CstoolError(
                f"{sensor} got timestamps of shape {stamps.shape} and values of {rows.shape}.",
                f"Pass one row of {listed(channels)} for each timestamp.",
            )
        return stamps.astype(np.int64, copy=False), rows

    def _answer(self, pieces: list[Frames]) -> list[Prediction]:
        return [self._classify(w) for piece in pieces for w in self._windower.push(piece)]

    def _classify(self, window: Window) -> Prediction:
        raw = self.model.run(window.values)["probabilities"].astype(np.float64)
        kept = 0.0 if window.opens_segment else self._kept
        self._average = kept * self._average + (1 - kept) * raw
        best = int(self._average.argmax())
        confidence = float(self._average[best])
        return Prediction(
            start_ns=window.start_ns,
            end_ns=window.end_ns,
            label=self.labels[best] if confidence >= self.smoothing.min_confidence else UNCERTAIN,
            confidence=confidence,
            probabilities=tuple(self._average.tolist()),
            raw_probabilities=tuple(raw.tolist()),
        )
