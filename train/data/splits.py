"""Splits users into training, validation and test, and decides which labels training sees."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recordings.names import sort_naturally
from cstool.train.data.windowset import MIN_VERIFIED_WINDOWS, UNLABELLED, WindowSet
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)

_VALIDATION_SHARE = 0.25
_MIN_PEOPLE_TO_TUNE = 4


@dataclass(frozen=True, kw_only=True)
class Split:
    """The training and test windows, which share no sample."""

    train: WindowSet
    """These include the unlabelled windows."""
    test: WindowSet
    unscored: WindowSet | None = None
    """Some unlabelled windows of the test users."""
    everybody: WindowSet | None = None
    """The windows of a refit, if there is one. With shots, it gets no further label."""


def choose_test_users(
    classes_by_user: Mapping[str, set[int]],
    settings: TrainSettings,
    rng: np.random.Generator,
    seen: Sequence[str] = (),
) -> tuple[str, ...]:
    """Return the users to hold out, or nobody if fewer than two have labels.

    Users in `seen` are drawn only if no other can be: the encoder was pretrained on them, or they
    share a recording with somebody else.
    """
    people = sort_naturally(user for user, classes in classes_by_user.items() if classes)
    if unknown := [user for user in settings.test_users if user not in classes_by_user]:
        raise CstoolError(
            f"Cannot leave out {join_names(unknown)}: nobody of that name has a window.",
            f"Choose from: {join_names(sort_naturally(classes_by_user), 24)}.",
        )
    if set(classes_by_user) <= set(settings.test_users):
        raise CstoolError("That leaves out everybody.", "Name fewer people with --test-user.")
    if settings.test_users or len(people) < 2:
        return settings.test_users
    order = rng.permutation(people).tolist()
    wanted = max(round(settings.test_share * len(people)), 1)
    drawn = _draw_users(
        [p for p in order if p not in seen], classes_by_user, wanted
    ) or _draw_users(order, classes_by_user, wanted)
    if not drawn:
        raise CstoolError(
            "Nobody can be left out for the score: each person has a class that nobody else has.",
            "Record each class for at least two people.",
        )
    return drawn


def choose_validation_users(
    everybody: Mapping[str, set[int]], settings: TrainSettings
) -> tuple[str, ...]:
    """Return the training users to tune on, or nobody if there is too little to tune on."""
    classes_by_user = {u: everybody[u] for u in sort_naturally(everybody) if everybody[u]}
    named = sort_naturally(settings.validation_users)
    if (
        _draw_users([u for u in named if u in classes_by_user], classes_by_user, len(named))
        != named
    ):
        raise CstoolError(
            f"Cannot validate on {join_names(named)}: they have to be training people with labels, "
            "and the others have to have every class.",
            f"Choose from: {join_names(classes_by_user, 24)}.",
        )
    if named or not settings.tune or settings.shots or settings.multi_label:
        return named
    if len(classes_by_user) < _MIN_PEOPLE_TO_TUNE:
        return ()
    order = np.random.default_rng([settings.seed, 1]).permutation(list(classes_by_user)).tolist()
    return sort_naturally(
        _draw_users(order, classes_by_user, round(_VALIDATION_SHARE * len(classes_by_user)))
    )


def choose_users_to_leave_out(windows: WindowSet, settings: TrainSettings) -> tuple[str, ...]:
    """Return the users to leave out in turn, if there are too few to set some aside for tuning.

    The papers' methods take too long to be repeated for each user.
    """
    classes_by_user = {user: own for user, own in windows.classes_by_user.items() if own}
    is_wanted = settings.tune and settings.method == TrainSettings.method
    if not is_wanted or len(classes_by_user) >= _MIN_PEOPLE_TO_TUNE:
        return ()
    return tuple(user for user in classes_by_user if _draw_users([user], classes_by_user, 1))


def split_windows(
    windows: WindowSet, labels: Sequence[str], settings: TrainSettings, seen: Sequence[str] = ()
) -> Split:
    rng = np.random.default_rng(settings.seed)
    if left_out := choose_test_users(windows.classes_by_user, settings, rng, seen):
        train = ~np.isin(windows.users, left_out)
        test = ~train & (windows.labels != UNLABELLED)
    else:
        train, test = _split_single_user(windows, labels, settings.test_share)
    if not test.any():
        raise CstoolError(
            f"There is nothing to score: {join_names(left_out)} gave no labels.",
            "Choose another --test-user.",
        )
    if missing := _find_missing_classes(labels, windows, train):
        raise CstoolError(
            f"Only people who are left out have examples of {join_names(missing)}.",
            "Record those for another person, or choose another --test-user.",
        )
    if missing := _find_missing_classes(labels, windows, test):
        log.warning("The score says nothing of %s: nobody left out did that.", join_names(missing))
    training, everybody = windows.select(train).apart(), windows
    if settings.shots is not None:
        training, kept = keep_shots(training, labels, settings.shots, rng), train.copy()
        kept[train] = training.labels != UNLABELLED
        everybody = windows.labelled_only_at(kept)
    alone, unscored = replace(windows, companions=None), ~train & (windows.labels == UNLABELLED)
    return Split(
        train=training,
        test=alone.select(test).compact(),
        unscored=alone.select(unscored).spread(MIN_VERIFIED_WINDOWS).compact(),
        everybody=everybody if settings.refit else None,
    )


def keep_shots(
    windows: WindowSet, labels: Sequence[str], shots: int, rng: np.random.Generator
) -> WindowSet:
    """Keep the labels of `shots` windows per class that share no sample, and hide the others."""
    kept = np.zeros(len(windows), dtype=bool)
    for index, label in enumerate(labels):
        apart = windows.rows_without_overlap(windows.showing(index))
        if len(apart) < shots:
            log.warning("%s has only %d of the %d shots.", label, len(apart), shots)
        kept[rng.permutation(apart)[:shots]] = True
    return windows.labelled_only_at(kept)


def keep_share(
    windows: WindowSet, classes: int, share: float, rng: np.random.Generator
) -> WindowSet:
    """Keep the labels of this share of each class's non-overlapping windows. 1 keeps all."""
    if share == 1:
        return windows
    kept = np.zeros(len(windows), dtype=bool)
    for index in range(classes):
        apart = windows.rows_without_overlap(windows.showing(index))
        kept[rng.permutation(apart)[: max(round(share * len(apart)), 1)]] = True
    return windows.labelled_only_at(kept)


def _find_missing_classes(
    labels: Sequence[str], windows: WindowSet, among: NDArray[np.bool_]
) -> list[str]:
    return [name for index, name in enumerate(labels) if not windows.showing(index)[among].any()]


def _draw_users(
    order: Sequence[str], classes_by_user: Mapping[str, set[int]], wanted: int
) -> tuple[str, ...]:
    """Take users in order, skipping anyone who has the only remaining examples of a class."""
    drawn: list[str] = []
    for person in order:
        others = [
            classes for other, classes in classes_by_user.items() if other not in (*drawn, person)
        ]
        if len(drawn) < wanted and classes_by_user[person] <= set().union(*others):
            drawn.append(person)
    return tuple(drawn)


def _split_single_user(
    windows: WindowSet, labels: Sequence[str], share: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Hold back each class's last recordings, or the end of its only one, with no overlap."""
    train, test = windows.labels == UNLABELLED, np.zeros(len(windows), dtype=bool)
    for index, label in enumerate(labels):
        rows = np.flatnonzero(windows.labels == index)
        if not len(rows):  # It is true only together with an earlier label.
            continue
        owners = windows.recordings[rows]
        units = owners if len(np.unique(owners)) > 1 else rows
        distinct = np.unique(units)
        count = max(min(round(share * len(distinct)), len(distinct) - 1), 1)
        held = rows[units >= distinct[-count]]
        test[held] = True
        train[rows] = windows.starts[rows] + windows.spec.window <= windows.starts[held[0]]
        if not train[rows].any():
            raise CstoolError(
                f"There is too little of {label} to both train and score.",
                f"Record at least {3 * windows.spec.window_s:g} s of it, or add another person.",
            )
    return train, test
