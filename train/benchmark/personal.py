"""The `personal` and `electrode-shift` protocols: calibrate on one session, and test on others."""

import logging
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
import torch
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings.names import sort_naturally
from cstool.recordings.validation import find_aliases
from cstool.results.comparison import DomainSplit, Trial
from cstool.results.lda import LdaProjection
from cstool.runtime.personal import CalibrationStatistics, Wearer
from cstool.train.artifacts.encoder import Encoder
from cstool.train.benchmark.trial import Fold
from cstool.train.calibration.lda import fit_network_lda
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.evaluation.streams import Predictions, PredictionStream, order_stretches
from cstool.train.methods.fitting import fit_network
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import Network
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
            "The protocol needs two people, and one with two sessions of a class.",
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
    fold: Fold,
    settings: TrainSettings,
    seconds: Sequence[float],
    follow_band: bool = True,
    warm_up_s: float = 0.0,
    encoder: Encoder | None = None,
) -> list[Trial]:
    """Train one general model, and run a trial for each calibration time, where 0 s is none.

    Each user's other sessions are one stream. With a warm-up, each is a stream of its own instead,
    whose first `warm_up_s` are not scored.
    """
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
    calibration, test = (fold.windows.select(own & side) for side in (calibrating, ~calibrating))
    streams = test.domains(["user", "session"] if warm_up_s else ["user"])
    scored = test.rows_without_overlap(_mark_after_warm_up(test, streams, warm_up_s))
    probabilities = predict_in_batches(network.probabilities, test)
    points = projection.points(predict_in_batches(network.embed, test))
    embedding, trials = predict_in_batches(network.embed, calibration), []
    for amount in seconds:
        found, used = probabilities.copy(), 0
        for user in fold.split.test if amount else ():
            statistics = CalibrationStatistics(labels, projection, test.spec)
            for row in _select_users_calibration(calibration, user, amount):
                label = labels[calibration.labels[row]]
                statistics.add(
                    label, embedding[row], calibration.values_at(calibration.starts[row])
                )
                used += 1
            wearer, theirs = statistics.fit(), test.users == user
            found[theirs] = wearer.adapted(probabilities[theirs], points[theirs])
            for name in np.unique(streams[theirs]) if follow_band and wearer.patterns else ():
                rows = streams == name
                found[rows] = PredictionStream.from_windows(
                    test.select(rows),
                    (found[rows], np.zeros(rows.sum(), bool)),
                    partial(_predict_personalised, network, projection, wearer),
                    wearer,
                ).window_probabilities
        trial = Trial(
            method=settings.method,
            shots=0,
            calibration_s=amount,
            split=fold.index,
            labels_used=used + int(np.sum(general.labels != UNLABELLED)),
            seconds=time.perf_counter() - started,
            scores=compute_scores(found[scored], test.select(scored), labels),
            points=(),
        )
        trials.append(trial)
    return trials


def _select_users_calibration(windows: WindowSet, user: str, seconds: float) -> Iterator[int]:
    for label in np.unique(windows.labels[windows.users == user]):
        rows = np.flatnonzero((windows.users == user) & (windows.labels == label))
        yield from rows[list(select_calibration_rows(windows.select(rows), seconds))]


def _mark_after_warm_up(
    windows: WindowSet, streams: NDArray[np.str_], warm_up_s: float
) -> NDArray[np.bool_]:
    """Mark the windows of the segments that lie mostly after their stream's warm-up."""
    marked, spec = np.zeros(len(windows), bool), windows.spec
    for name in np.unique(streams):
        rows = np.flatnonzero(streams == name)
        for order in order_stretches(windows.select(rows)).values():
            elapsed_s = 0.0
            for stretch in order:
                length_s = spec.window_s + (stretch.stop - stretch.start - 1) * spec.hop_s
                marked[rows[stretch]] = elapsed_s + length_s / 2 > warm_up_s
                elapsed_s += length_s
    if not marked.any():
        raise CstoolError(
            f"No later session goes on after the first {warm_up_s:g} s, which are not scored.",
            "Record each gesture twice in a session, or use the protocol personal.",
        )
    return marked


@torch.no_grad()
def _predict_personalised(
    network: Network, projection: LdaProjection, wearer: Wearer, values: NDArray[np.float32]
) -> Predictions:
    """Return the personalised probabilities. Novelty does not change a single window's score."""
    batch = torch.from_numpy(values)
    points = projection.points(network.embed(batch).numpy())
    return wearer.adapted(network.probabilities(batch).numpy(), points), np.zeros(len(batch), bool)
