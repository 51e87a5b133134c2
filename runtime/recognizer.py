"""Turns a live stream of samples into smoothed predictions."""

import os
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.card import Smoothing
from cstool.errors import CstoolError, join_names
from cstool.recording import UNCERTAIN, Recording
from cstool.runtime.bundle import Bundle
from cstool.runtime.model import Model
from cstool.runtime.personal import CalibrationStatistics, Wearer
from cstool.runtime.resampler import Frames, Resampler
from cstool.runtime.smoothing import NO_CLASS, compute_decay, decide_class, update_average
from cstool.runtime.windows import Window, Windower, no_window_error


@dataclass(frozen=True, kw_only=True)
class HeadAnswer:
    label: str
    """The likeliest."""
    confidence: float
    probabilities: tuple[float, ...]
    """Smoothed, in the order of the head's labels."""


@dataclass(frozen=True, kw_only=True)
class Prediction:
    """The answer for one window, on the clock of the samples."""

    start_ns: int
    end_ns: int
    label: str
    """The likeliest class, or `uncertain`. Where several are true, all of them, joined by `+`."""
    confidence: float
    """The smoothed probability of the likeliest class."""
    probabilities: tuple[float, ...]
    """Smoothed, in the order of the model's labels."""
    raw_probabilities: tuple[float, ...]
    """Of this window alone."""
    labels: tuple[str, ...] = ()
    """Each label in the answer; none if it is `uncertain`."""
    unfamiliar: bool = False
    """The movement is unlike any class."""
    heads: dict[str, HeadAnswer] = field(default_factory=dict, hash=False)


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
        self._decay = compute_decay(self.spec.hop_s, self.smoothing.time_constant_s)
        self._statistics: CalibrationStatistics | None = None
        self._calibration_label: str | None = None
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
        return self._classify_frames(
            self._resampler.push(sensor, *self._validate_samples(sensor, timestamps_ns, values))
        )

    def flush(self) -> list[Prediction]:
        """End the stream, and return a last window that was waiting for later samples."""
        return self._classify_frames(self._resampler.flush())

    def reset(self) -> None:
        """Forget everything that was pushed."""
        self._resampler = Resampler(self.spec)
        self._windower = Windower(self.spec)
        self._averages: dict[str, NDArray[np.float64]] = {}

    def learn(self, label: str | None) -> None:
        """Take what is pushed from now on as the wearer's `label`, which may be a new class.

        None ends that. Either way the stream starts anew, so that no window has two labels.
        """
        if label is not None:
            self._statistics = self._statistics or self.model.lessons()
            self._statistics.check(label)
        self.flush()
        self._calibration_label = label
        self.reset()

    def personalize(self) -> Wearer:
        """Fit the wearer to all that was learnt, and answer for them from now on."""
        self.learn(None)
        wearer = (self._statistics or self.model.lessons()).fit()
        self.model = self.model.fitted_to(wearer)
        self.labels = self.model.labels
        return wearer

    def forget(self) -> None:
        """Drop what was learnt, and go back to the general model."""
        self._statistics, self._calibration_label, self.model = (
            None,
            None,
            self.model.fitted_to(None),
        )
        self.labels = self.model.labels
        self.reset()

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

    def _validate_samples(
        self, sensor: str, timestamps_ns: ArrayLike, values: ArrayLike
    ) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
        if sensor not in self._sensors:
            raise CstoolError(
                f"{self.model.source} takes no sensor {sensor!r}.",
                f"Push {join_names(self._sensors)}.",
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
                f"Pass one row of {join_names(channels)} for each timestamp.",
            )
        return stamps.astype(np.int64, copy=False), rows

    def _classify_frames(self, pieces: list[Frames]) -> list[Prediction]:
        return [self._classify(w) for piece in pieces for w in self._windower.push(piece)]

    def _classify(self, window: Window) -> Prediction:
        model, outputs = self.model, self.model.run(window.values)
        embedding = outputs.pop("embedding")
        if self._statistics is not None and self._calibration_label is not None:
            self._statistics.add(self._calibration_label, embedding)
        outputs["unfamiliar"] = model.unfamiliar(embedding).astype(np.float32)
        for name, new in outputs.items():
            before = new.astype(np.float64) if window.opens_segment else self._averages[name]
            self._averages[name] = update_average(
                before, new, 0 if window.opens_segment else self._decay
            )
        average, unfamiliar = self._averages["probabilities"], self._averages["unfamiliar"]
        best = int(decide_class(average, unfamiliar, self.smoothing.min_confidence))
        chosen = [] if best == NO_CLASS else [best]
        if model.multi_label:
            threshold = max(self.smoothing.min_confidence, 0.5)
            chosen = np.flatnonzero(average >= threshold).tolist() or chosen
        labels = tuple(self.labels[index] for index in chosen)
        return Prediction(
            start_ns=window.start_ns,
            end_ns=window.end_ns,
            label="+".join(labels) or UNCERTAIN,
            labels=labels,
            confidence=float(average.max()),
            probabilities=tuple(average.tolist()),
            raw_probabilities=tuple(outputs["probabilities"].tolist()),
            unfamiliar=bool(unfamiliar > 0.5),
            heads={
                head.name: HeadAnswer(
                    label=head.labels[self._averages[head.name].argmax()],
                    confidence=float(self._averages[head.name].max()),
                    probabilities=tuple(self._averages[head.name].tolist()),
                )
                for head in model.heads
            },
        )
