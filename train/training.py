"""`cstool train`: turns recordings into a scored run."""

import logging
import os
from collections.abc import Collection, Mapping, Sequence
from itertools import chain
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings import Dataset, load_dataset
from cstool.recordings.layouts.loading import list_sources
from cstool.system.extras import require
from cstool.train.artifacts.run import check_run_target, name_new_folder
from cstool.train.data.splits import (
    choose_users_to_leave_out,
    choose_validation_users,
    split_windows,
)
from cstool.train.run import Run
from cstool.train.settings import TrainSettings
from cstool.train.tasks.activities.preparation import PreparedData, prepare_data
from cstool.train.tasks.events.preparation import PreparedEvents, prepare_events

log = logging.getLogger(__name__)


def train(
    data: str | os.PathLike[str] | Dataset,
    out: str | os.PathLike[str] | None = None,
    settings: TrainSettings | None = None,
    *,
    where: Mapping[str, Collection[str]] | None = None,
    background: Sequence[str | os.PathLike[str] | Dataset] = (),
    show_progress: bool = True,
) -> Run:
    """Train a model on some users, score it on the others, and save the run.

    Args:
        data: A data set, or the path of a folder, manifest or public data set.
        out: The run's folder. The default is a new folder under `runs/`. An earlier run there is
            replaced.
        settings: The method, model, signal and split. The default is `TrainSettings()`.
        where: Keeps only the recordings whose fields have these values, as in `Dataset.where`.
        background: Data sets, folders or recordings of movement that an event detector should
            ignore, whatever their labels. This needs `settings.events`.
        show_progress: Whether to draw progress bars on standard error.

    Returns:
        The saved run. Its scores are in `run.training.scores`, and those of a detector in
        `run.training.events`.

    Raises:
        CstoolError: If the `train` extra is missing, the data or settings cannot be used, `out`
            holds other files, or training diverges.
    """
    require("train", "Training")
    _check_single_process()
    folder = None if out is None else Path(out)
    check_run_target(folder or name_new_folder())
    settings = settings or TrainSettings()
    background = list_sources(background)
    if background and not settings.events:
        raise CstoolError(
            "Only an event detector learns from background.",
            "Add --events, or leave out --background.",
        )
    dataset = load_dataset(data).where(where or {})
    if settings.events:
        run = _train_detector(prepare_events(dataset, settings, background), folder, show_progress)
    else:
        run = _train_classifier(prepare_data(dataset, settings), folder, show_progress)
    for weakness in run.training.weaknesses:
        log.warning("%s", weakness)
    return run


def _train_detector(prepared: PreparedEvents, folder: Path | None, show_progress: bool) -> Run:
    from cstool.train.tasks.events.task import EventSteps

    return EventSteps(prepared, show_progress=show_progress).run(folder)


def _train_classifier(prepared: PreparedData, folder: Path | None, show_progress: bool) -> Run:
    seen = (*prepared.pretrain_users, *chain(*prepared.sharing_users))
    split = split_windows(prepared.windows, prepared.labels, prepared.settings, seen)
    validation_users = choose_validation_users(split.train, prepared.settings)

    # PyTorch takes seconds to load, so mistakes in the data are reported before it does.
    from cstool.train.methods import build_method
    from cstool.train.tasks.activities.task import TrainingSteps

    # A wrong option is refused before training is announced.
    build_method(prepared.settings.method)
    steps = TrainingSteps(prepared, split, show_progress=show_progress)
    steps.check_storable()
    tuned = steps.tune(validation_users)
    if tuned is None:
        steps.rotate(choose_users_to_leave_out(split.train, prepared.settings))
    network = steps.fit()
    calibration = steps.calibrate(network, tuned)
    scores = steps.score(network, calibration)
    if split.everybody is not None:
        steps.start_refit(split.everybody)
        network = steps.fit()
        calibration = steps.calibrate(network, tuned)
    return steps.save(folder, network, calibration, scores)


def _check_single_process() -> None:
    if int(os.environ.get("WORLD_SIZE") or 1) > 1:
        raise CstoolError(
            "Only pretraining runs under torchrun.", "Run `cstool pretrain` there, then --encoder."
        )
