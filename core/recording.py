"""A recording in the canonical signal, wherever it came from."""

import datetime
import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.signals import SignalSpec, group_by_sensor, sort_channels
from cstool.system.array_store import ArrayBuilder, iterate_blocks, sample_rows, take_columns

UNCERTAIN = "uncertain"
"""The prediction when no class is likely enough. No class may have this name."""
AS_WRITTEN = datetime.timezone(datetime.timedelta(0), "as written")
"""The zone of dates and times that name none. Their timestamps are made as if they were UTC."""
GAP_IN_STEPS = 10
"""Without a model's rate to go by, an interval this many times the median one is a gap."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Track:
    """The samples of one sensor, in the order recorded.

    Raises:
        CstoolError: The shapes do not fit together, or the timestamps are not whole numbers.
    """

    channels: tuple[str, ...]
    """The canonical names of the columns of `values`."""
    timestamps_ns: NDArray[np.int64]
    """The time of each sample, as (samples,)."""
    values: NDArray[np.float32]
    """The readings in canonical units, as (samples, channels)."""

    def __post_init__(self) -> None:
        stamps, values = np.asarray(self.timestamps_ns), np.asarray(self.values)
        if stamps.ndim != 1 or values.shape != (len(stamps), len(self.channels)):
            is_transposed = values.shape == (len(self.channels), stamps.size)
            raise CstoolError(
                f"A track of {len(self.channels)} channels and {stamps.size} timestamps cannot "
                f"have values of the shape {values.shape}.",
                "Pass values.T." if is_transposed else "Pass one row for each timestamp.",
            )
        if stamps.dtype.kind == "f" and not (stamps == np.floor(stamps)).all():
            raise CstoolError(
                "A track's timestamps are not whole numbers.",
                "Pass nanoseconds as integers: round(seconds * 1e9).",
            )
        if not isinstance(self.values, np.ndarray) or values.dtype.kind != "f":
            object.__setattr__(self, "values", values.astype(np.float32))
        if not isinstance(self.timestamps_ns, np.ndarray) or stamps.dtype != np.int64:
            object.__setattr__(self, "timestamps_ns", stamps.astype(np.int64))

    def rows(self, which: NDArray[np.bool_]) -> "Track":
        """Select samples with a mask.

        Args:
            which: A (samples,) array that is True for each sample to keep.

        Returns:
            A track with only those samples.
        """
        return replace(self, timestamps_ns=self.timestamps_ns[which], values=self.values[which])

    @property
    def finite_values(self) -> NDArray[np.float32]:
        """The rows without NaN or infinity."""
        finite = np.isfinite(self.values)
        return self.values if finite.all() else self.values[finite.all(axis=1)]

    @property
    def typical_step_s(self) -> float | None:
        """The median time from one timestamp to the next, or None if time never advances."""
        steps = np.diff(sample_rows(self.timestamps_ns))
        steps = steps[steps > 0]
        return float(np.median(steps)) / 1e9 if len(steps) else None

    @property
    def rate_hz(self) -> float | None:
        """The samples per second outside gaps, or None if time never advances.

        Samples that share a timestamp all count.
        """
        if (usual_s := self.typical_step_s) is None:
            return None
        steps_s = np.diff(sample_rows(self.timestamps_ns)) / 1e9
        return float(1 / steps_s[(steps_s >= 0) & (steps_s <= GAP_IN_STEPS * usual_s)].mean())


@dataclass(frozen=True, kw_only=True)
class Annotation:
    """A labelled span of a recording, in seconds after its first sample."""

    start_s: float = -math.inf
    end_s: float = math.inf
    """A sample at exactly this time is not part of the span."""
    label: str | None
    """The class, or None for a span that is used without a label."""
    count: int | None = None
    """The number of steps or repetitions in the span, if they were counted."""
    source: str = field(default="", compare=False)
    """The file and line that it was read from, for messages."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Recording:
    """The sensor data of one device over one period of time."""

    source: str
    """The file or other origin, as messages should name it."""
    tracks: Mapping[str, Track]
    """The samples by sensor, such as `acc`, `gyro` or `emg`."""
    user: str = ""
    """The name of the person who was recorded."""
    label: str | None = None
    """The class of the whole recording, or None if it is unlabelled."""
    device: str = ""
    """The name of the device, if it is known."""
    position: str = ""
    """The position of the device on the body, if it is known."""
    session: str = ""
    """The name of the recording session, if it is known."""
    dataset: str = ""
    """The name of the data set that the recording belongs to, if any."""
    read_as: str = ""
    """A description of the app or file type, and of whatever the reader had to infer."""
    whole: "Recording | None" = field(default=None, repr=False)
    """The longer recording that this one is a time range of, if any."""
    count: int | None = None
    """The number of steps or repetitions in the whole recording, if they were counted."""
    annotations: tuple[Annotation, ...] = field(default=(), repr=False)
    """Its labelled spans. A `Dataset` lists each as a recording, whose `whole` is this one."""
    time_zone: datetime.tzinfo | None = field(default=None, repr=False)
    """The zone in which the timestamps, as Unix time, give the time of day, if the file tells."""

    def __post_init__(self) -> None:
        for name in ("label", "user"):  # Classes and people are often numbered.
            if isinstance(value := getattr(self, name), int | np.integer):
                object.__setattr__(self, name, str(value))

    def __repr__(self) -> str:
        facts = (self.user, self.label, f"{self.duration_s:.3g} s of {join_names(self.tracks)}")
        return f"<Recording {self.source}: {', '.join(filter(None, facts))}>"

    @classmethod
    def from_columns(
        cls,
        source: str,
        channels: Sequence[str],
        timestamps_ns: NDArray[np.int64],
        values: NDArray[np.floating],
    ) -> "Recording":
        """Build a recording from one table that holds the channels of all sensors.

        A row in which all of a sensor's channels are NaN is not a sample of that sensor.

        Args:
            source: The name that messages use for the recording.
            channels: The canonical name of each column.
            timestamps_ns: The time of each row, as (samples,).
            values: The readings in canonical units, as (samples, channels).

        Returns:
            A recording with one track for each sensor.

        Raises:
            CstoolError: `values` does not have a column for each channel and a row for each time.
        """
        values = Track(channels=tuple(channels), timestamps_ns=timestamps_ns, values=values).values
        tracks = {}
        for sensor, names in group_by_sensor(sort_channels(channels)).items():
            with np.errstate(over="ignore"):
                columns = values[:, [channels.index(name) for name in names]].astype(np.float32)
            track = Track(channels=names, timestamps_ns=timestamps_ns, values=columns)
            empty = np.asarray(np.isnan(columns).all(axis=1))
            tracks[sensor] = track.rows(~empty) if empty.any() else track
        return cls(source=source, tracks=tracks)

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels of all tracks, in canonical order."""
        return sort_channels(name for track in self.tracks.values() for name in track.channels)

    @property
    def duration_s(self) -> float:
        """The time from the earliest sample to the latest."""
        first, last = self.span_ns
        return (last - first) / 1e9

    @property
    def span_ns(self) -> tuple[int, int]:
        """The earliest and the latest timestamp, or (0, 0) if there are no samples."""
        stamps = [t.timestamps_ns for t in self.tracks.values() if len(t.timestamps_ns)]
        blocks = (block for own in stamps for (block,) in iterate_blocks(own))
        ends = [int(end) for block in blocks for end in (block.min(), block.max())] or [0]
        return min(ends), max(ends)

    def tracks_for(self, spec: SignalSpec) -> dict[str, Track]:
        """Select the channels that a model takes.

        Args:
            spec: The model's input.

        Returns:
            The tracks by sensor, with exactly the channels of `spec`.

        Raises:
            CstoolError: The recording lacks one of the channels.
        """
        missing = [channel for channel in spec.channels if channel not in self.channels]
        if (
            "acc" in group_by_sensor(missing)
            and "acc" not in self.tracks
            and "linear_acc" in self.tracks
        ):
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
            chosen[sensor] = replace(
                track, channels=names, values=take_columns(track.values, columns)
            )
        return chosen


def regular_timestamps(samples: int, rate_hz: float, first: int = 0) -> NDArray[np.int64]:
    """Generate evenly spaced timestamps, for a file with a known rate and no time column."""
    return np.round(np.arange(first, first + samples) * (1e9 / rate_hz)).astype(np.int64)


def regular_recording(
    source: str, channels: Sequence[str], rate_hz: float, values: NDArray[np.floating]
) -> Recording:
    """Build a recording from evenly sampled (samples, channels) values."""
    return Recording.from_columns(
        source, channels, regular_timestamps(len(values), rate_hz), values
    )


def concatenate_recordings(parts: Iterable[Recording]) -> Recording:
    """Join recordings of the same sensors end to end, with the first one's names."""
    first = next(rest := iter(parts))
    builders = {sensor: (ArrayBuilder(), ArrayBuilder()) for sensor in first.tracks}
    for part in itertools.chain([first], rest):
        for sensor, (timestamps, values) in builders.items():
            timestamps.append(part.tracks[sensor].timestamps_ns)
            values.append(part.tracks[sensor].values)
    tracks = {
        sensor: replace(first.tracks[sensor], timestamps_ns=stamps.build(), values=values.build())
        for sensor, (stamps, values) in builders.items()
    }
    return replace(first, tracks=tracks)
