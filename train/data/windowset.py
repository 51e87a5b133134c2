"""The windows of a data set, cut by the same code that cuts a live stream."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.dataset import DOMAIN_FIELDS
from cstool.runtime.windows import no_window_error, warn_of_irregular, window_starts
from cstool.signals import SignalSpec
from cstool.train.data.frames import resample_to_frames

log = logging.getLogger(__name__)

UNLABELLED = -1
SUBJECT_DEVICE_FIELDS = ("dataset", "user", "device", "position")
"""The fields that make one person with one device in one place."""

Selection = NDArray[np.int64] | NDArray[np.bool_] | slice


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowSet:
    """Windows as offsets into shared frames, so that their overlap takes no memory."""

    spec: SignalSpec
    frames: NDArray[np.float32]
    """(frames, channels): every segment, end to end."""
    starts: NDArray[np.int64]
    """(windows,), like the arrays below."""
    labels: NDArray[np.int64]
    """An index into the class names, or `UNLABELLED`."""
    users: NDArray[np.str_]
    recordings: NDArray[np.int64]
    """An index into the data set's recordings."""
    times_ns: NDArray[np.int64]
    """When each window starts, on its recording's clock."""
    origins: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    """For `user`, `device` and the other fields of a domain, each recording's value."""
    marks: NDArray[np.int8] | None = None
    """(windows, classes) where several labels can be true: 1, 0, or `UNLABELLED` for unknown.
    `labels` then holds the first that is true."""
    companions: NDArray[np.int64] | None = None
    """(windows, other devices): where the same moment starts in `frames`, or -1."""

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        return (self.frames[start : start + self.spec.window] for start in self.starts)

    def values(self, which: Selection = slice(None)) -> NDArray[np.float32]:
        """(windows, time, channels)"""
        return self.values_at(self.starts[which])

    def values_at(self, starts: NDArray[np.int64]) -> NDArray[np.float32]:
        return np.asarray(self.frames).take(starts[..., None] + np.arange(self.spec.window), axis=0)

    def select(self, which: Selection) -> "WindowSet":
        return replace(
            self,
            starts=self.starts[which],
            labels=self.labels[which],
            users=self.users[which],
            recordings=self.recordings[which],
            times_ns=self.times_ns[which],
            marks=None if self.marks is None else self.marks[which],
            companions=None if self.companions is None else self.companions[which],
        )

    def showing(self, index: int) -> NDArray[np.bool_]:
        """(windows,) whether this class is true of each."""
        return np.asarray(self.labels == index if self.marks is None else self.marks[:, index] == 1)

    def labelled_only_at(self, kept: NDArray[np.bool_]) -> "WindowSet":
        marks = None if self.marks is None else np.where(kept[:, None], self.marks, UNLABELLED)
        return replace(self, labels=np.where(kept, self.labels, UNLABELLED), marks=marks)

    def domains(self, fields: Sequence[str]) -> NDArray[np.str_]:
        """(windows,) names, which differ wherever any of these fields does."""
        columns = zip(*(self.origins[name] for name in fields), strict=True)
        return np.array([" / ".join(values) for values in columns]).take(self.recordings)

    def stretches(self) -> list[slice]:
        """The runs of windows that follow each other by one hop, within one recording."""
        hop_ns, period_ns = self.spec.hop_s * 1e9, 1e9 / self.spec.rate_hz
        apart = np.abs(np.diff(self.times_ns) - hop_ns) > period_ns / 2
        edges = np.flatnonzero(apart | (np.diff(self.recordings) != 0)) + 1
        return [slice(*pair) for pair in itertools.pairwise([0, *edges.tolist(), len(self)])]

    def rows_without_overlap(self, among: NDArray[np.bool_]) -> NDArray[np.int64]:
        """As many of these windows as share no sample, from the first on."""
        rows, free_from = [], 0
        for row in np.flatnonzero(among).tolist():
            if self.starts[row] >= free_from:
                rows.append(row)
                free_from = self.starts[row] + self.spec.window
        return np.array(rows, dtype=np.int64)

    def spread(self, most: int) -> "WindowSet":
        """At most so many windows, evenly spaced."""
        return self.select(spread_rows(len(self), most))

    def apart(self) -> "WindowSet":
        """Compact, unless the frames are mapped from a file because they are too many to copy."""
        return self if isinstance(self.frames, np.memmap) else self.compact()

    def compact(self) -> "WindowSet":
        """The same windows, with no frame that lies outside them."""
        others = () if self.companions is None else self.companions[self.companions >= 0]
        starts = np.unique(np.concatenate([self.starts, np.asarray(others, np.int64)]))
        opens = np.diff(starts, prepend=-2 * self.spec.window) > self.spec.window
        firsts, ends = starts[opens], starts[np.roll(opens, -1)] + self.spec.window
        shifts = np.cumsum(ends - firsts) - ends

        def moved(old: NDArray[np.int64]) -> NDArray[np.int64]:
            return np.where(old < 0, old, old + shifts[np.searchsorted(firsts, old, "right") - 1])

        runs = [self.frames[first:end] for first, end in zip(firsts, ends, strict=True)]
        return replace(
            self,
            frames=np.concatenate([self.frames[:0], *runs]),
            starts=moved(self.starts),
            companions=None if self.companions is None else moved(self.companions),
        )


def spread_rows(total: int, most: int) -> NDArray[np.int64]:
    """At most so many of `total` rows, evenly spaced."""
    count = min(most, total)
    return np.arange(count) * total // max(count, 1)


def cut_windows(
    recordings: Sequence[Recording], spec: SignalSpec, labels: Sequence[str]
) -> WindowSet:
    """A recording without a window is skipped with a warning; if all are, that is an error."""
    frames, frame_index = resample_to_frames(recordings, spec)
    starts, times, owners, total = [], [], [], 0
    for index, origin_ns, length in frame_index.segments:
        offsets = np.array(window_starts(spec, length))
        starts.append(total + offsets)
        times.append(origin_ns + np.round(offsets * 1e9 / spec.rate_hz).astype(np.int64))
        owners.append(np.full(len(offsets), index))
        total += length
    used = {index for index, *_ in frame_index.segments}
    if skipped := [recording for index, recording in enumerate(recordings) if index not in used]:
        reason = no_window_error(skipped[0], spec)
        if not used:
            raise CstoolError(f"No recording gives a window. {reason.cause}", reason.remedy)
        log.warning("Skipped %d of %d recordings. %s", len(skipped), len(recordings), reason.cause)
    sources = (recordings[index].source for index in frame_index.irregular_recordings)
    warn_of_irregular(join_names(sources, 2), Counter(frame_index.irregular))
    owner = np.concatenate(owners)
    classes = [UNLABELLED if r.label is None else labels.index(r.label) for r in recordings]
    return WindowSet(
        spec=spec,
        frames=frames,
        starts=np.concatenate(starts),
        labels=np.array(classes)[owner],
        users=np.array([recording.user for recording in recordings])[owner],
        recordings=owner,
        times_ns=np.concatenate(times),
        origins={name: np.array([getattr(r, name) for r in recordings]) for name in DOMAIN_FIELDS},
    )
