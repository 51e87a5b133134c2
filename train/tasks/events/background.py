"""Reads movement from other data sets, which a detector should ignore."""

import os
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.events import BACKGROUND
from cstool.recordings import Dataset, read_recording
from cstool.recordings.layouts.folder import read_loose_recordings
from cstool.recordings.layouts.loading import is_dataset, load_wearer
from cstool.signals import SignalSpec
from cstool.train.data.windowset import pick_evenly_spaced
from cstool.train.tasks.events.segments import Segment, cut_segments, divide_segment

_MAX_BACKGROUND_S = 16 * 3600
_HELD_BACK = 4  # One part in so many of the background tunes the threshold.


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
        segments = cut_segments([recordings[i] for i in kept], spec, (BACKGROUND,))[0]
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
