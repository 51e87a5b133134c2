"""The windows of a data set, cut by the same code that cuts a live stream."""

import itertools
import logging
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.names import DOMAIN_FIELDS, sort_naturally
from cstool.runtime.windows import make_no_window_error, warn_of_irregular, window_starts
from cstool.signals import SignalSpec
from cstool.system.array_store import release_pages
from cstool.train.data.frames import resample_to_frames

log = logging.getLogger(__name__)

UNLABELLED = -1
MIN_VERIFIED_WINDOWS = 200
"""An exported file is compared with its original on at least so many, if the data has them."""
SUBJECT_DEVICE_FIELDS = ("dataset", "user", "device", "position")
"""These fields define a subject-device domain: one user with one device in one position."""

_WINDOWS_PER_RELEASE = 4096

Selection = NDArray[np.int64] | NDArray[np.bool_] | slice


@dataclass(frozen=True, kw_only=True, eq=False)
class WindowSet:
    """Windows stored as offsets into shared frames, so that their overlap takes no memory.

    Iterating gives each window as a (time, channels) array.
    """

    spec: SignalSpec
    """The channels, rate, window length and hop."""
    frames: NDArray[np.float32]
    """This (frames, channels) array holds every resampled segment, end to end."""
    starts: NDArray[np.int64]
    """This (windows,) array holds each window's first row in `frames`."""
    labels: NDArray[np.int64]
    """Each window's label is an index into the class names, or -1 if it has none."""
    users: NDArray[np.str_]
    """Each window's user."""
    recordings: NDArray[np.int64]
    """Each window's recording is an index into the data set's recordings."""
    times_ns: NDArray[np.int64]
    """Each window starts at this time on its recording's clock."""
    origins: Mapping[str, NDArray[np.str_]] = field(default_factory=dict)
    """Maps `user`, `device` and the other domain fields to each recording's value."""
    marks: NDArray[np.int8] | None = None
    """The (windows, classes) multi-hot labels of multi-label data: 1, 0, or -1 for
    unknown. `labels` then holds the first that is true.
    """
    companions: NDArray[np.int64] | None = None
    """The synchronised windows, as (windows, other devices): the row in `frames` at which
    the same moment starts on each other device, or -1.
    """

    def __len__(self) -> int:
        return len(self.starts)

    def __iter__(self) -> Iterator[NDArray[np.float32]]:
        for count, start in enumerate(self.starts, 1):
            yield self.frames[start : start + self.spec.window]
            if count % _WINDOWS_PER_RELEASE == 0:
                release_pages(self.frames)

    def values(self, which: Selection = slice(None)) -> NDArray[np.float32]:
        """Copy out the samples of some windows.

        Args:
            which: Row numbers, a mask or a slice. The default is every window.

        Returns:
            A (windows, time, channels) array.
        """
        return self.values_at(self.starts[which])

    def values_at(self, starts: NDArray[np.int64]) -> NDArray[np.float32]:
        """Copy out the windows that start at the given frames.

        Args:
            starts: Rows of `frames`, in an array of any shape.

        Returns:
            A (..., time, channels) array.
        """
        return np.asarray(self.frames).take(starts[..., None] + np.arange(self.spec.window), axis=0)

    def select(self, which: Selection) -> "WindowSet":
        """Take a subset of the windows.

        Args:
            which: Row numbers, a mask or a slice.

        Returns:
            A set that shares its frames with this one.
        """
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

    @property
    def classes_by_user(self) -> dict[str, set[int]]:
        """The classes of each user's labelled windows, in the users' natural order."""
        found = {user: set[int]() for user in sort_naturally(self.users.tolist())}
        for index in range(self.labels.max() + 1 if self.marks is None else self.marks.shape[1]):
            for user in set(self.users[self.showing(index)].tolist()):
                found[user].add(index)
        return found

    def showing(self, index: int) -> NDArray[np.bool_]:
        """Mark the windows that are labelled with a class.

        Args:
            index: The class's index.

        Returns:
            A (windows,) mask.
        """
        return np.asarray(self.labels == index if self.marks is None else self.marks[:, index] == 1)

    def labelled_only_at(self, kept: NDArray[np.bool_]) -> "WindowSet":
        """Hide the labels of all but some windows.

        Args:
            kept: A (windows,) mask of those that keep their labels.

        Returns:
            The same windows, with the others unlabelled.
        """
        marks = None if self.marks is None else np.where(kept[:, None], self.marks, UNLABELLED)
        return replace(self, labels=np.where(kept, self.labels, UNLABELLED), marks=marks)

    def domains(self, fields: Sequence[str]) -> NDArray[np.str_]:
        """Name each window's domain.

        Args:
            fields: The fields that define a domain, such as `user` and `position`.

        Returns:
            A (windows,) array of names, which differ wherever any of the fields does.
        """
        columns = zip(*(self.origins[name] for name in fields), strict=True)
        return np.array([" / ".join(values) for values in columns]).take(self.recordings)

    def stretches(self) -> list[slice]:
        """Find the unbroken segments, in which windows of one recording follow by one hop.

        Returns:
            The rows of each segment.
        """
        hop_ns, period_ns = self.spec.hop_s * 1e9, 1e9 / self.spec.rate_hz
        apart = np.abs(np.diff(self.times_ns) - hop_ns) > period_ns / 2
        edges = np.flatnonzero(apart | (np.diff(self.recordings) != 0)) + 1
        return [slice(*pair) for pair in itertools.pairwise([0, *edges.tolist(), len(self)])]

    def rows_by_recording(self) -> list[NDArray[np.int64]]:
        """Return the rows of each recording that has any, in the order of their indices."""
        order = np.argsort(self.recordings, kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.recordings[order])) + 1)

    def rows_by_label(self) -> list[NDArray[np.int64]]:
        """Return the rows of each label that has any, after those of the unlabelled windows."""
        return [np.flatnonzero(self.labels == label) for label in np.unique(self.labels)]

    def rows_without_overlap(self, among: NDArray[np.bool_]) -> NDArray[np.int64]:
        """Pick windows that share no sample, greedily from the first on.

        Args:
            among: A (windows,) mask of the candidates.

        Returns:
            The row numbers of those picked.
        """
        rows, free_from = [], 0
        for row in np.flatnonzero(among).tolist():
            if self.starts[row] >= free_from:
                rows.append(row)
                free_from = self.starts[row] + self.spec.window
        return np.array(rows, dtype=np.int64)

    def spread(self, most: int) -> "WindowSet":
        """Take an evenly spaced sample of the windows.

        Args:
            most: The largest number to take.

        Returns:
            A set that shares its frames with this one.
        """
        return self.select(pick_evenly_spaced(len(self), most))

    def apart(self) -> "WindowSet":
        """Drop the unused frames, unless they are memory-mapped and so too many to copy.

        Returns:
            The result of `compact`, or this set itself.
        """
        return self if isinstance(self.frames, np.memmap) else self.compact()

    def compact(self) -> "WindowSet":
        """Drop the frames that lie outside every window and every synchronised window.

        Returns:
            The same windows, over a copy of the frames that they use.
        """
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


def fill_up(windows: WindowSet, spare: NDArray[np.float32], wanted: int) -> WindowSet:
    """Append unlabelled windows from the start of `spare`, until there are `wanted` in all."""
    spare = spare[: max(wanted - len(windows), 0)]
    if not (count := len(spare)):
        return windows

    def extend(values: NDArray[Any], filler: object) -> NDArray[Any]:
        return np.concatenate([values, np.full((count, *values.shape[1:]), filler, values.dtype)])

    starts = len(windows.frames) + windows.spec.window * np.arange(count)
    return WindowSet(
        spec=windows.spec,
        frames=np.concatenate([windows.frames, *spare]),
        starts=np.concatenate([windows.starts, starts]),
        labels=extend(windows.labels, UNLABELLED),
        users=extend(windows.users, ""),
        recordings=extend(windows.recordings, -1),
        times_ns=extend(windows.times_ns, 0),
        marks=None if windows.marks is None else extend(windows.marks, UNLABELLED),
    )


def pick_evenly_spaced(total: int, most: int) -> NDArray[np.int64]:
    """Return up to `most` evenly spaced row numbers out of `total`."""
    count = min(most, total)
    return np.arange(count) * total // max(count, 1)


def pick_from_each(groups: Sequence[NDArray[np.int64]], total: int) -> NDArray[np.int64]:
    """Share `total` evenly spaced rows equally among the groups. Each keeps at least one."""
    most = max(total // len(groups), 1)
    return np.concatenate([rows[pick_evenly_spaced(len(rows), most)] for rows in groups])


def cut_windows(
    recordings: Sequence[Recording], spec: SignalSpec, labels: Sequence[str]
) -> WindowSet:
    """Cut recordings into windows. One that gives none is skipped, and it is an error if all do."""
    frames, frame_index = resample_to_frames(recordings, spec)
    starts, times, owners, total = [], [], [], 0
    for index, origin_ns, length in frame_index.segments:
        offsets = np.array(window_starts(spec, length))
        starts.append(total + offsets)
        times.append(origin_ns + np.round(offsets * 1e9 / spec.rate_hz).astype(np.int64))
        owners.append(np.full(len(offsets), index))
        total += length
    used = {index for index, *_ in frame_index.segments}
    if not used:
        reason = make_no_window_error(recordings[0], spec)
        raise CstoolError(f"No recording gives a window. {reason.cause}", reason.remedy)
    # A short pause between two labelled spans is no mistake.
    if skipped := [
        r for i, r in enumerate(recordings) if i not in used and (r.label or not r.whole)
    ]:
        reason = make_no_window_error(skipped[0], spec)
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
