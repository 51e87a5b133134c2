"""Trains one built-in model, and saves its run and its encoder."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from cstool.recording import Recording
from cstool.recordings.names import sort_naturally
from cstool.runtime.builtin import BUILT_IN_MODELS
from cstool.signals import SignalSpec, axes
from cstool.train.artifacts.encoder import Encoder, EncoderRecord, pack_encoder
from cstool.train.artifacts.storage import compute_checksums
from cstool.train.data.splits import Split
from cstool.train.data.windowset import WindowSet, cut_windows
from cstool.train.models.network import Network
from cstool.train.pretrained.labels import LABELS, list_candidates
from cstool.train.pretrained.sources import CREDIT
from cstool.train.run import Run
from cstool.train.settings import TrainSettings
from cstool.train.tasks.activities.preparation import PreparedData
from cstool.train.tasks.activities.task import TrainingSteps
from cstool.train.tasks.built_in.recipe import MODEL, Recipe

_TEST_EVERY = 10  # Of each data set's users. DSADS has only 8, and they are all trained on.
_MIN_CONFIDENCE = 0.4
# Unknown movement has a class of its own, so only what is far from everything is `uncertain`.
_NOVELTY_FACTOR = 2.0


def build_spec(name: str) -> SignalSpec:
    channels = tuple(channel for sensor in BUILT_IN_MODELS[name] for channel in axes(sensor))
    return SignalSpec(channels=channels, rate_hz=50.0, window=200, hop=50)


def choose_test_users(recordings: Sequence[Recording]) -> tuple[str, ...]:
    """Return the users who score the model and verify its files."""
    return tuple(
        user
        for name in dict.fromkeys(r.dataset for r in recordings)
        for user in sort_naturally(r.user for r in recordings if r.dataset == name)[
            _TEST_EVERY - 1 :: _TEST_EVERY
        ]
    )


def cut_unambiguous_windows(recordings: Sequence[Recording], spec: SignalSpec) -> WindowSet:
    """Cut the recordings that show exactly one of the built-in classes."""
    pairs = ((r, list_candidates(str(r.label), r.position)) for r in recordings)
    return cut_windows(
        [replace(r, label=own[0]) for r, own in pairs if len(own) == 1], spec, LABELS
    )


def train_built_in(
    name: str,
    recordings: Sequence[Recording],
    test_users: Collection[str],
    recipe: Recipe,
    run_folder: Path,
    encoder_folder: Path,
) -> Run:
    """Train the model `name` on all but the test users."""
    spec = build_spec(name)
    network = recipe.fit([r for r in recordings if r.user not in test_users], spec)
    windows = cut_unambiguous_windows(recordings, spec)
    tested = np.isin(windows.users, list(test_users))
    test = windows.select(windows.rows_without_overlap(tested)).compact()
    split = Split(train=windows.select(~tested), test=test)
    settings = TrainSettings(method="supervised", model=MODEL, steps=recipe.steps, seed=recipe.seed)
    source = ", ".join(dict.fromkeys(r.dataset for r in recordings))
    data = PreparedData(
        source=source, windows=windows, labels=LABELS, settings=settings, encoder=None
    )
    steps = TrainingSteps(data, split, show_progress=True)
    calibration = steps.calibrate(network, None)
    assert calibration.projection is not None
    calibration = replace(
        calibration,
        smoothing=replace(calibration.smoothing, min_confidence=_MIN_CONFIDENCE),
        projection=replace(
            calibration.projection, limit=_NOVELTY_FACTOR * calibration.projection.limit
        ),
    )
    run = steps.save(run_folder, network, calibration, steps.score(network, calibration))
    _save_encoder(encoder_folder, network, run)
    # A device on a table turns less than any that was worn, which is no sign of wrong units.
    levels = {s: (0.0, own[1]) if s == "gyro" else own for s, own in run.training.levels.items()}
    training = replace(run.training, encoder=name, credit=CREDIT, levels=levels)
    return replace(run, record=replace(run.record, training=training))


def _save_encoder(folder: Path, network: Network, run: Run) -> None:
    files, training = pack_encoder(network, fisher={}), run.training
    record = EncoderRecord(
        data=run.record.data,
        method=training.method,
        model=training.model,
        spec=run.record.spec,
        users=training.train_users,
        left_out=training.test_users,
        windows=training.labelled_windows,
        sha256=compute_checksums(files),
    )
    Encoder.save(folder, record, files)
