"""Splits the segments of a data set of events by user."""

import logging
from collections.abc import Sequence

import numpy as np

from cstool.errors import CstoolError, join_names
from cstool.train.data.splits import choose_test_users
from cstool.train.settings import TrainSettings
from cstool.train.tasks.events.dataset import EventDataset, list_missing_classes
from cstool.train.tasks.events.segments import Segment, divide_segment

log = logging.getLogger(__name__)


def split_events(
    data: EventDataset, settings: TrainSettings, seen: Sequence[str] = ()
) -> tuple[list[Segment], list[Segment]]:
    """Hold out users by the same rules as for windows. A single user's last takes are held out."""
    rng = np.random.default_rng(settings.seed)
    if test_users := choose_test_users(list_classes_by_user(data.segments), settings, rng, seen):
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
    if missing := list_missing_classes(data.labels, train):
        raise CstoolError(
            f"Only the data that is left out has examples of {join_names(missing)}.",
            "Record more of those, or choose another --test-user.",
        )
    if missing := list_missing_classes(data.labels, test):
        log.warning("The score says nothing of %s: none was left out.", join_names(missing))
    return train, test


def list_classes_by_user(segments: Sequence[Segment]) -> dict[str, set[int]]:
    users = {segment.user for segment in segments}
    return {u: {e.label for s in segments if s.user == u for e in s.events} for u in users}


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
