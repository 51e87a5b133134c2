"""`cstool train`: turns recordings into a scored run."""

import os
from collections.abc import Collection, Mapping, Sequence
from importlib import import_module
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings import Dataset, load_dataset
from cstool.recordings.layouts.loading import list_sources
from cstool.system.extras import require
from cstool.train.artifacts.run import check_run_target, name_new_folder
from cstool.train.run import Run, write_run
from cstool.train.settings import TrainSettings
from cstool.train.tasks import TASKS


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
    if int(os.environ.get("WORLD_SIZE") or 1) > 1:
        raise CstoolError(
            "Only pretraining runs under torchrun.", "Run `cstool pretrain` there, then --encoder."
        )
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
    module = import_module(next(name for name, is_asked in TASKS.items() if is_asked(settings)))
    task = module.prepare_task(dataset, settings, background)
    task.show_progress = show_progress
    return write_run(task, folder)
