"""`cstool evaluate --out`: scores a model, and draws the recordings that it gets wrong."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path

from cstool.recordings import Dataset, load_dataset
from cstool.runtime import Model
from cstool.system.atomic import atomic_file
from cstool.train import Evaluation, load_model
from cstool.train.evaluating import score_dataset


def report_evaluation(
    model: str | os.PathLike[str] | Model,
    data: str | os.PathLike[str] | Dataset,
    out: str | os.PathLike[str],
    *,
    held_out: bool = False,
    engine: str | None = None,
    where: Mapping[str, Collection[str]] | None = None,
    max_false_per_hour: float | None = None,
    follow_band: bool = True,
) -> Evaluation:
    """Score a model, and draw its worst recordings beside typical ones of both classes.

    Args:
        model: As in `cstool.train.evaluate`.
        data: As in `cstool.train.evaluate`.
        out: The folder for `evaluation.html`. An earlier report there is replaced.
        held_out: As in `cstool.train.evaluate`.
        engine: As in `cstool.train.evaluate`.
        where: As in `cstool.train.evaluate`.
        max_false_per_hour: As in `cstool.train.evaluate`.
        follow_band: As in `cstool.train.evaluate`.

    Returns:
        What `cstool.train.evaluate` returns.

    Raises:
        CstoolError: If the model or data cannot be read, or the report cannot be written.
    """
    from cstool.profiling.reports.evaluation import render_evaluation

    model = load_model(model, engine).limit_false_events(max_false_per_hour)
    dataset = load_dataset(data).where(where or {})
    with atomic_file(Path(out, "evaluation.html")) as draft:
        found, scored = score_dataset(model, dataset, where, held_out, follow_band)
        matrix = None if found.events or model.multi_label else found.scores
        page = render_evaluation(found, matrix, scored, model.spec, dataset.source)
        draft.write_text(page, encoding="utf-8", errors="replace")
    return found
