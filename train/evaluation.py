"""`cstool evaluate`: a run, a bundle or one file, scored on labelled recordings."""

import logging
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path

from cstool.errors import CstoolError, listed
from cstool.recordings import Dataset, load_dataset
from cstool.runtime import Bundle, Model
from cstool.scores import Scores
from cstool.train.run import Run, is_run
from cstool.train.scoring import probabilities_of, scores_of
from cstool.train.windowset import cut_windows

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Evaluation:
    model: str
    """The file or run that was scored."""
    engine: str
    scores: Scores
    trained_on: tuple[str, ...]
    """Those among the scored people whose name is also that of someone the model trained on."""


def load_model(model: str | os.PathLike[str] | Model, engine: str | None = None) -> Model:
    """Load a run, a bundle or one file in a bundle."""
    if isinstance(model, Model):
        return model
    if not is_run(Path(model)):
        return Bundle.open(model, engine=engine).load()
    if engine is not None:
        raise CstoolError(f"{model} is a run, which only PyTorch runs.", "Give its bundle.")
    return Run.open(model).load()


def evaluate(
    model: str | os.PathLike[str] | Model,
    data: str | os.PathLike[str] | Dataset,
    *,
    held_out: bool = False,
    engine: str | None = None,
    where: Mapping[str, Collection[str]] | None = None,
) -> Evaluation:
    """Score every labelled window, unsmoothed.

    `held_out` skips the people that were trained on. `where` is as in `Dataset.where`.
    """
    model, dataset = load_model(model, engine), load_dataset(data).where(where or {})
    familiar = model.training.train_users + model.training.pretrain_users
    recordings = [r for r in dataset.recordings if r.label in model.labels]
    if not recordings:
        raise CstoolError(
            f"{dataset.source} has none of the model's classes; it has "
            f"{listed(dataset.labels) or 'no labels'}.",
            f"Label recordings as {listed(model.labels)}.",
        )
    if unknown := [label for label in dataset.labels if label not in model.labels]:
        log.warning("Not scored, because the model has no such class: %s.", listed(unknown))
    if held_out:
        recordings = [r for r in recordings if r.user not in familiar]
        if not recordings:
            raise CstoolError(
                f"The model was trained on everyone in {dataset.source}.",
                "Add another person, or leave out --held-out.",
            )
    windows = cut_windows(recordings, model.spec, model.labels)
    scores = scores_of(probabilities_of(model.engine, windows), windows, model.labels)
    trained_on = tuple(user for user in scores.confusion_by_user if user in familiar)
    if trained_on:
        log.warning(
            "The model was trained on people named %s, so this score flatters it. "
            "--held-out scores only the others.",
            listed(trained_on),
        )
    return Evaluation(
        model=model.source, engine=model.engine.name, scores=scores, trained_on=trained_on
    )
