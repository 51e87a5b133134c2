"""The `personal` protocol: calibrates on seconds of one session, and tests on a user's others."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.comparison import DomainSplit, Trial
from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.dataset import sort_naturally
from cstool.recordings.validation import find_aliases
from cstool.runtime.personal import CalibrationStatistics
from cstool.train.artifacts.encoder import Encoder
from cstool.train.benchmark.trial import Fold
from cstool.train.calibration.lda import fit_network_lda
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.fitting import fit_network
from cstool.train.models.inference import predict_in_batches
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)


def mark_calibration_windows(windows: WindowSet) -> NDArray[np.bool_]:
    """Mark one session for each user and class: the one that most users have, or else the first."""
    sessions, chosen = windows.domains(["session"]), np.zeros(len(windows), dtype=bool)
    for label in set(windows.labels.tolist()) - {UNLABELLED}:
        own = windows.labels == label
        pairs = set(zip(windows.users[own].tolist(), sessions[own].tolist(), strict=True))
        people = Counter(session for _, session in pairs)
        order = sorted(sort_naturally(people), key=lambda session: -people[session])
        for user in {user for user, _ in pairs}:
            first = next(session for session in order if (user, session) in pairs)
            chosen |= own & (windows.users == user) & (sessions == first)
    return chosen


def draw_personal_splits(
    windows: WindowSet, recordings: Sequence[Recording], groups: int | None
) -> list[DomainSplit]:
    """Train on the users with one session, and test on those with several.

    If most users have several sessions, or `groups` is given, groups of them are tested in turn.
    """
    labelled = windows.labels != UNLABELLED
    test_users = sort_naturally(
        windows.users[labelled & ~mark_calibration_windows(windows)].tolist()
    )
    everyone = sort_naturally(windows.users[labelled].tolist())
    if not test_users or len(everyone) < 2:
        raise CstoolError(
            "The personal protocol needs two people, and one with two sessions of a class.",
            "Give each recording its session in a manifest.",
        )
    tests = [test_users]
    if groups or 2 * len(test_users) > len(everyone):
        count = min(max(groups or 2, 2), len(test_users))
        tests = [tuple(part.tolist()) for part in np.array_split(np.array(test_users), count)]
    splits = []
    for test in tests:
        if aliases := sort_naturally(find_aliases(test, recordings)):
            log.warning(
                "Not training on %s, who share recordings with a wearer.", join_names(aliases)
            )
        kept_out = {*test, *aliases}
        if not (labelled_users := sort_naturally(set(everyone) - kept_out)):
            raise CstoolError(
                f"{join_names(aliases)} share recordings with {join_names(test)}, "
                "so nobody can train.",
                "Remove the copies, which `cstool inspect` lists.",
            )
        train = sort_naturally(set(windows.users.tolist()) - kept_out)
        splits.append(DomainSplit(train=train, labelled=labelled_users, validation=(), test=test))
    return splits


def select_calibration_rows(windows: WindowSet, seconds: float) -> Iterator[int]:
    """Yield the rows that fit into `seconds` of one class's recordings, and at least one row.

    Whole segments are taken in order. Of a segment that is too long the middle is taken, as a user
    would start after a countdown.
    """
    spec, left_s = windows.spec, max(seconds, windows.spec.window_s)
    for stretch in windows.stretches():
        length = stretch.stop - stretch.start
        count = min(int((left_s - spec.window_s) / spec.hop_s + 1e-9) + 1, length)
        if left_s + 1e-9 < spec.window_s:
            return
        first = stretch.start + (length - count) // 2
        yield from range(first, first + count)
        left_s -= (
            spec.window_s + (count - 1) * spec.hop_s + (spec.window_s if count < length else 0)
        )


def run_personal_trials(
    fold: Fold, settings: TrainSettings, seconds: Sequence[float], encoder: Encoder | None = None
) -> list[Trial]:
    """Train one general model, and run a trial for each calibration time, where 0 s is none."""
    started, labels = time.perf_counter(), fold.labels
    general = fold.select_training(0, settings.seed, share=1)
    if len(set(general.labels.tolist()) - {UNLABELLED}) < len(labels):
        raise CstoolError(
            "The people who train lack a class.", "Leave it out with --where label=A,B."
        )
    network = fit_network(general, len(labels), settings, encoder=encoder)
    projection = fit_network_lda(network, general)
    own = np.isin(fold.windows.users, fold.split.test) & (fold.windows.labels != UNLABELLED)
    calibrating = mark_calibration_windows(fold.windows)
    test = fold.windows.select(fold.windows.rows_without_overlap(own & ~calibrating))
    probabilities = predict_in_batches(network.probabilities, test)
    points = projection.points(predict_in_batches(network.embed, test))
    calibration = fold.windows.select(own & calibrating)
    embedding, trials = predict_in_batches(network.embed, calibration), []
    for amount in seconds:
        found, used = probabilities.copy(), 0
        for user in fold.split.test if amount else ():
            statistics = CalibrationStatistics(labels, projection, test.spec)
            for index, label in enumerate(labels):
                rows = np.flatnonzero((calibration.users == user) & (calibration.labels == index))
                for row in (
                    select_calibration_rows(calibration.select(rows), amount) if len(rows) else ()
                ):
                    statistics.add(label, embedding[rows[row]])
                    used += 1
            theirs = test.users == user
            found[theirs] = statistics.fit().adapted(probabilities[theirs], points[theirs])
        trial = Trial(
            method=settings.method,
            shots=0,
            calibration_s=amount,
            split=fold.index,
            labels_used=used + int(np.sum(general.labels != UNLABELLED)),
            seconds=time.perf_counter() - started,
            scores=compute_scores(found, test, labels),
            points=(),
        )
        trials.append(trial)
    return trials
