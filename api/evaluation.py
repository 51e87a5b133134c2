"""`cstool evaluate --out`: scores a model, and draws the recordings that it gets wrong."""

import os
from pathlib import Path
from typing import Any

from cstool.recordings import Dataset, load_dataset
from cstool.runtime import Model
from cstool.system.atomic import atomic_file
from cstool.train import Evaluation, load_model
from cstool.train.evaluating import score_dataset


def report_evaluation(
    model: str | os.PathLike[str] | Model,
    data: str | os.PathLike[str] | Dataset,
    out: str | os.PathLike[str],
    **options: Any,
) -> Evaluation:
    """Score a model, and draw its worst recordings beside typical ones of both classes.

    Args:
        model: As in `cstool.train.evaluate`.
        data: As in `cstool.train.evaluate`.
        out: The folder for `evaluation.html`. An earlier report there is replaced.
        **options: The keyword arguments of `cstool.train.evaluate`.

    Returns:
        What `cstool.train.evaluate` returns.

    Raises:
        CstoolError: If the model or data cannot be read, or the report cannot be written.
    """
    from cstool.profiling.reports.evaluation import render_evaluation

    with atomic_file(Path(out, "evaluation.html")) as draft:
        model, dataset = load_model(model, options.pop("engine", None)), load_dataset(data)
        found, scored = score_dataset(model, dataset, **options)
        matrix = None if found.events or model.multi_label else found.scores
        page = render_evaluation(found, matrix, scored, model.spec, dataset.source)
        draft.write_text(page, encoding="utf-8", errors="replace")
    return found
