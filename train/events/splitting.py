"""Prepares a data set for event training, and splits it by user."""

import logging
import os
import re
import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError, join_names
from cstool.events import BACKGROUND
from cstool.recordings import Dataset, read_recording
from cstool.recordings.layouts.folder import read_loose_recordings
from cstool.recordings.layouts.loading import is_dataset, load_wearer
from cstool.signals import SignalSpec
from cstool.train.data.signal_choice import choose_spec
from cstool.train.data.splits import choose_test_users, choose_validation_users
from cstool.train.data.windowset import WindowSet, pick_evenly_spaced
from cstool.train.events.segments import Segment, cut_segments, is_background
from cstool.train.events.timing import choose_timing, choose_window
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)

_MAX_BACKGROUND_S = 16 * 3600
_REST_LABEL = re.compile(
    r"_*(adl|idle|negative|noise|none|null|other|rest|unknown|no[nt]?[ _-].*)_*", re.IGNORECASE
)
_HELD_BACK = 4  # One part in so many of the background tunes the threshold.


@dataclass(frozen=True, kw_only=True)
class EventDataset:
    spec: SignalSpec
    labels: tuple[str, ...]
    segments: list[Segment]
    falls: bool

    def describe(self) -> str:
        rate_hz = self.spec.rate_hz
        lengths_s = [(e.end - e.start) / rate_hz for s in self.segments for e in s.events]
        short, long = np.quantile(lengths_s, (0.1, 0.9))
        kind = (
            "falls by their impact" if self.falls else f"events, mostly {short:.2g} to {long:.2g} s"
        )
        return (
            f"Found {len(lengths_s)} {kind}. The window is {self.spec.window_s:.3g} s, "
            f"and moves by {self.spec.hop_s:.2g} s."
        )


@dataclass(frozen=True, kw_only=True)
class EventSplit:
    train: list[Segment]
    test: list[Segment]
    validation_users: tuple[str, ...]


def find_events(dataset: Dataset, settings: TrainSettings) -> EventDataset:
    """Locate the events, and choose the signal that a detector of them takes."""
    labels = (BACKGROUND, *(label for label in dataset.labels if not is_background(label)))
    if empty := [label for label in dataset.empty_labels if not is_background(label)]:
        raise CstoolError(
            f"{dataset.source} has no recording of the class {join_names(empty)}.",
            "Record some, or delete the empty folder.",
        )
    if len(labels) < 2:
        raise CstoolError(
            f"{dataset.source} has no event to detect.",
            f"Label some takes with another name than {BACKGROUND}.",
        )
    spec = choose_spec(dataset, settings)
    found = cut_segments(dataset.recordings, spec, labels)
    if missing := _list_missing(labels, found.segments):
        raise CstoolError(
            f"{dataset.source} has no usable take of {join_names(missing)}.",
            "Look for empty or broken files with `cstool inspect`.",
        )
    if resting := [label for label in labels[1:] if _REST_LABEL.fullmatch(label)]:
        log.warning(
            "%s will be reported as an event. To have it ignored, add --rename %s.",
            join_names(resting),
            shlex.quote(",".join(f"{label}={BACKGROUND}" for label in resting)),
        )
    falls = len(found.falls) == len(labels) - 1
    chosen = choose_window(spec, found.segments, choose_timing(falls))
    window = settings.window or chosen.window
    spec = replace(chosen, window=window, hop=settings.hop or min(chosen.hop, window))
    if spec.hop > spec.window:
        raise CstoolError(
            f"With a hop of {spec.hop}, events between windows of {spec.window} would be missed.",
            "Leave out --hop.",
        )
    return EventDataset(spec=spec, labels=labels, segments=found.segments, falls=falls)


def split_events(
    data: EventDataset, settings: TrainSettings, seen: Sequence[str] = ()
) -> EventSplit:
    """Hold out users by the same rules as for windows. A single user's last takes are held out."""
    outline = _outline(data.segments, data.spec)
    rng = np.random.default_rng(settings.seed)
    if test_users := choose_test_users(outline, settings, rng, seen):
        test = [s for s in data.segments if s.user in test_users]
        train = [s for s in data.segments if s.user not in test_users]
        # Somebody who recorded only background tells nothing about recall, but about false events.
        others = sorted({s.user for s in train} - {s.user for s in train if s.events})
        if not settings.test_users:
            drawn = rng.permutation(others)[: round(settings.test_share * len(others))].tolist()
            test += [s for s in train if s.user in drawn]
            train = [s for s in train if s.user not in drawn]
    else:
        train, test = _split_single_user(data, settings.test_share)
    if not any(segment.events for segment in test):
        raise CstoolError(
            "There is nothing to score: no event is left out of training.",
            "Record at least two takes of each event, or choose another --test-user.",
        )
    if missing := _list_missing(data.labels, train):
        raise CstoolError(
            f"Only the data that is left out has examples of {join_names(missing)}.",
            "Record more of those, or choose another --test-user.",
        )
    if missing := _list_missing(data.labels, test):
        log.warning("The score says nothing of %s: none was left out.", join_names(missing))
    validation_users = choose_validation_users(_outline(train, data.spec), settings)
    return EventSplit(train=train, test=test, validation_users=validation_users)


def _list_missing(labels: Sequence[str], segments: Sequence[Segment]) -> list[str]:
    present = {0} | {event.label for segment in segments for event in segment.events}
    return [name for index, name in enumerate(labels) if index not in present]


def _outline(segments: Sequence[Segment], spec: SignalSpec) -> WindowSet:
    """Say who did which event, as an empty window each. Background counts as unlabelled."""
    rows = [(s.user, label - 1) for s in segments for label in [e.label for e in s.events] or [0]]
    users, labels = map(np.array, zip(*rows, strict=True))
    zeros = np.zeros(len(rows), np.int64)
    return WindowSet(
        spec=spec,
        frames=np.empty((0, len(spec.channels)), np.float32),
        starts=zeros,
        labels=labels,
        users=users,
        recordings=zeros,
        times_ns=zeros,
    )


def _split_single_user(data: EventDataset, share: float) -> tuple[list[Segment], list[Segment]]:
    """Hold back each class's last takes, and the end of every longer recording."""
    train, test, takes = list[Segment](), list[Segment](), dict[int, list[Segment]]()
    for segment in data.segments:
        if len(segment.events) == 1:
            takes.setdefault(segment.events[0].label, []).append(segment)
        else:
            first, second = divide_segment(segment, 1 - share)
            train.append(first)
            test.append(second)
    for own in takes.values():
        kept = max(len(own) - max(round(share * len(own)), 1), 1)
        train += own[:kept]
        test += own[kept:]
    return [s for s in train if len(s.frames) > 1], [s for s in test if len(s.frames) > 1]


def divide_segment(segment: Segment, share: float) -> tuple[Segment, Segment]:
    """Cut a segment in two after this share of its frames, or midway between two events."""
    events, at = segment.events, round(share * len(segment.frames))
    count = min(max(round(share * len(events)), 1), max(len(events) - 1, 0))
    if count:
        at = max((events[count - 1].end + events[count].start) // 2, 0)
    later = tuple(replace(e, start=e.start - at, end=e.end - at) for e in events[count:])
    return (
        replace(segment, frames=segment.frames[:at], events=events[:count]),
        replace(segment, frames=segment.frames[at:], events=later),
    )


def load_background(
    sources: Sequence[str | os.PathLike[str] | Dataset],
    spec: SignalSpec,
    test_users: Collection[str],
) -> tuple[list[Segment], list[Segment]]:
    """Return the background to train on, and that to tune on. Its own labels mean nothing here.

    Anybody with the name of a test user may be that person, and is left out.
    """
    train, held_back = list[Segment](), list[Segment]()
    for source in sources:
        dataset = _read_background(source)
        recordings = [
            replace(one, label=BACKGROUND, whole=None)
            for one in dataset.recordings
            if one.user not in test_users
        ]
        if not recordings:
            raise CstoolError(
                f"Everybody in the background {dataset.source} is left out for the score.",
                "Put it into their own folders, under the label background.",
            )
        share = _MAX_BACKGROUND_S / len(sources) / max(sum(r.duration_s for r in recordings), 1)
        order = np.random.default_rng(0).permutation(len(recordings))
        kept = sorted(order[: max(round(share * len(recordings)), 1)])
        segments = cut_segments([recordings[i] for i in kept], spec, (BACKGROUND,)).segments
        users = sorted({segment.user for segment in segments})
        tuning = {users[i] for i in pick_evenly_spaced(len(users), len(users) // _HELD_BACK)}
        for segment in segments:
            if tuning:
                (held_back if segment.user in tuning else train).append(segment)
            else:
                first, second = divide_segment(segment, 1 - 1 / _HELD_BACK)
                train.append(first)
                held_back.append(second)
    return train, [segment for segment in held_back if len(segment.frames) > 1]


def _read_background(source: str | os.PathLike[str] | Dataset) -> Dataset:
    """Read a data set, one person's folder, a folder of recordings, or a single recording."""
    if not isinstance(source, str | os.PathLike):
        return load_wearer(source)
    path = Path(source)
    if path.exists() and not is_dataset(path):
        return Dataset(source=str(path), layout="recording", recordings=(read_recording(path),))
    if path.is_dir() and (loose := read_loose_recordings(path)):
        return Dataset(source=str(path), layout="folder", recordings=loose)
    return load_wearer(path)
