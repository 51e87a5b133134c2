"""`cstool train`: turns recordings into a scored run."""

import logging
import os
from collections.abc import Collection, Mapping
from pathlib import Path

from cstool.errors import CstoolError
from cstool.extras import require
from cstool.recordings import Dataset, load_dataset
from cstool.train.artifacts.run import Run, check_run_target, name_new_folder
from cstool.train.data.splits import choose_validation_users, split_windows
from cstool.train.preparation import prepare_data
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)


def train(
    data: str | os.PathLike[str] | Dataset,
    out: str | os.PathLike[str] | None = None,
    settings: TrainSettings | None = None,
    *,
    where: Mapping[str, Collection[str]] | None = None,
    show_progress: bool = True,
) -> Run:
    """Train a model on some users, score it on the others, and save the run.

    Args:
        data: A data set, or the path of a folder, manifest or public data set.
        out: The run's folder. The default is a new folder under `runs/`. An earlier run there is
            replaced.
        settings: The method, model, signal and split. The default is `TrainSettings()`.
        where: Keeps only the recordings whose fields have these values, as in `Dataset.where`.
        show_progress: Whether to draw progress bars on standard error.

    Returns:
        The saved run. Its scores are in `run.training.scores`.

    Raises:
        CstoolError: If the `train` extra is missing, the data or settings cannot be used, `out`
            holds other files, or training diverges.
    """
    require("train", "Training")
    _check_single_process()
    folder = None if out is None else Path(out)
    check_run_target(folder or name_new_folder())

    prepared = prepare_data(load_dataset(data).where(where or {}), settings or TrainSettings())
    split = split_windows(
        prepared.windows, prepared.labels, prepared.settings, prepared.pretrain_users
    )
    validation_users = choose_validation_users(split.train, prepared.settings)

    # PyTorch takes seconds to load, so mistakes in the data are reported before it does.
    from cstool.train.steps import TrainingSteps

    steps = TrainingSteps(prepared, split, show_progress=show_progress)
    tuned = steps.tune(validation_users)
    network = steps.fit()
    calibration = steps.calibrate(network, tuned)
    scores = steps.score(network)
    run = steps.save(folder, network, calibration, scores)
    for weakness in run.training.weaknesses:
        log.warning("%s", weakness)
    return run


def _check_single_process() -> None:
    if int(os.environ.get("WORLD_SIZE") or 1) > 1:
        raise CstoolError(
            "Only pretraining runs under torchrun.", "Run `cstool pretrain` there, then --encoder."
        )
