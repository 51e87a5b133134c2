"""A recording in the canonical signal, wherever it came from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.signals import SignalSpec, by_sensor, in_order

UNCERTAIN = "uncertain"
"""The answer when no class is likely enough, and therefore never the name of a class."""
GAP_IN_STEPS = 10
"""Where there is no model to go by, a step this many times the usual one is a gap."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """The samples of one sensor, in the order recorded."""

    channels: tuple[str, ...]
    timestamps_ns: NDArray[np.int64]
    """(samples,)"""
    values: NDArray[np.float32]
    """(samples, channels)"""

    def rows(self, which: NDArray[np.bool_]) -> "Track":
        return replace(self, timestamps_ns=self.timestamps_ns[which], values=self.values[which])

    @property
    def finite_values(self) -> NDArray[np.float32]:
        """The rows without NaN or infinity."""
        finite = np.isfinite(self.values)
        return self.values if finite.all() else self.values[finite.all(axis=1)]

    @property
    def typical_step_s(self) -> float | None:
        """The median time from one timestamp to the next, or None if time never advances."""
        steps = np.diff(self.timestamps_ns)
        steps = steps[steps > 0]
        return float(np.median(steps)) / 1e9 if len(steps) else None

    @property
    def rate_hz(self) -> float | None:
        """Samples per second outside gaps, counting those that share a timestamp."""
        if (usual_s := self.typical_step_s) is None:
            return None
        steps_s = np.diff(self.timestamps_ns) / 1e9
        return float(1 / steps_s[(steps_s >= 0) & (steps_s <= GAP_IN_STEPS * usual_s)].mean())


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """The sensors of one device over one stretch of time."""

    source: str
    """Where it came from, as messages should name it."""
    tracks: Mapping[str, Track]
    """By sensor: `acc`, `gyro`, `emg` and so on."""
    user: str = ""
    label: str | None = None
    device: str = ""
    position: str = ""
    session: str = ""
    dataset: str = ""
    read_as: str = ""
    """The app or kind of file, and whatever had to be inferred."""

    @classmethod
    def from_columns(
        cls,
        source: str,
        channels: Sequence[str],
        timestamps_ns: NDArray[np.int64],
        values: NDArray[np.floating],
    ) -> "Recording":
        """Sort a (samples, channels) table into sensors. An all-NaN row is no sample of theirs."""
        tracks = {}
        for sensor, names in by_sensor(in_order(channels)).items():
            with np.errstate(over="ignore"):
                columns = values[:, [channels.index(name) for name in names]].astype(np.float32)
            track = Track(channels=names, timestamps_ns=timestamps_ns, values=columns)
            empty = np.asarray(np.isnan(columns).all(axis=1))
            tracks[sensor] = track.rows(~empty) if empty.any() else track
        return cls(source=source, tracks=tracks)

    @property
    def channels(self) -> tuple[str, ...]:
        return in_order(name for track in self.tracks.values() for name in track.channels)

    @property
    def duration_s(self) -> float:
        """From the earliest sample to the latest."""
        first, last = self.span_ns
        return (last - first) / 1e9

    @property
    def span_ns(self) -> tuple[int, int]:
        stamps = [t.timestamps_ns for t in self.tracks.values() if len(t.timestamps_ns)]
        ends = [int(end) for own in stamps for end in (own.min(), own.max())] or [0]
        return min(ends), max(ends)

    def tracks_for(self, spec: SignalSpec) -> dict[str, Track]:
        """Exactly the channels that `spec` names, by sensor."""
        missing = [channel for channel in spec.channels if channel not in self.channels]
        if "acc" in by_sensor(missing) and "acc" not in self.tracks and "linear_acc" in self.tracks:
            raise CstoolError(
                f"{self.source} has acceleration without gravity, but the model needs it with.",
                "Record the Gravity sensor too, or train with --channels linear_acc,gyro.",
            )
        if missing:
            raise CstoolError(
                f"{self.source} lacks {join_names(missing)}; it has {join_names(self.channels)}.",
                "Record those too, or train a model on the others with --channels.",
            )
        chosen = {}
        for sensor, names in spec.sensors.items():
            track = self.tracks[sensor]
            columns = [track.channels.index(name) for name in names]
            chosen[sensor] = replace(track, channels=names, values=track.values[:, columns])
        return chosen


def regular_timestamps(samples: int, rate_hz: float, first: int = 0) -> NDArray[np.int64]:
    """The clock of a file that has a known rate and no time column."""
    return np.round(np.arange(first, first + samples) * (1e9 / rate_hz)).astype(np.int64)
