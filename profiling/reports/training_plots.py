"""Plots how a training went, and its confusion matrix."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure, SubFigure

from cstool.history import LossCurve
from cstool.profiling.reports.pages import GRID_COLOUR, LINE_COLOURS, create_figure, encode_data_url
from cstool.scores import Scores

_MAX_NUMBERED = 16


def plot_losses(trainings: Sequence[Sequence[LossCurve]]) -> str | None:
    """Return the loss curves of these trainings of one method as a data URL, if they have any."""
    trainings = [_drop_skipped_stages(curves) for curves in trainings]
    if not any(trainings):
        return None
    with create_figure(10.5, 2.2, constrained=True) as figure:
        _draw_losses(figure, trainings)
        return encode_data_url(figure)


def draw_results(scores: Scores, curves: Sequence[LossCurve] = ()) -> Figure:
    """Draw the confusion matrix, and below it any loss curves."""
    curves = _drop_skipped_stages(curves)
    side = min(2.5 + 0.35 * len(scores.labels), 12)
    size = max(side, 2.2 * len(curves)), side + 2 * bool(curves)
    with create_figure(*size, constrained=True) as figure:
        if curves:
            above, below = figure.subfigures(2, height_ratios=(side, 2), squeeze=False)[:, 0]
            _draw_losses(below, [curves])
        _draw_confusion(above if curves else figure, scores)
    return figure


def _drop_skipped_stages(curves: Sequence[LossCurve]) -> list[LossCurve]:
    return [curve for curve in curves if curve.losses]


def _draw_losses(figure: Figure | SubFigure, trainings: Sequence[Sequence[LossCurve]]) -> None:
    """Draw each stage on axes of its own, because stages minimise different losses."""
    plots = figure.subplots(1, max(map(len, trainings)), squeeze=False)[0]
    for curves in trainings:
        for axes, curve in zip(plots, curves, strict=False):
            steps = (np.arange(len(curve.losses)) + 0.5) * curve.steps / max(len(curve.losses), 1)
            axes.plot(steps, curve.losses, color=LINE_COLOURS[0], alpha=len(trainings) ** -0.5)
            axes.set_title(curve.stage[:40], loc="left", fontsize="medium", parse_math=False)
            axes.set_xlabel("Step")
            axes.grid(axis="y", color=GRID_COLOUR, linewidth=0.6)
    plots[0].set_ylabel("Loss")


def _draw_confusion(figure: Figure | SubFigure, scores: Scores) -> None:
    axes, counts, names = figure.subplots(), scores.confusion, [n[:20] for n in scores.labels]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)
    axes.set_yticks(range(len(names)), names, parse_math=False)
    axes.set(xlabel="Predicted", ylabel="True", title=f"Macro-F1 {scores.macro_f1:.3f}")
    for row, column in np.argwhere(counts) if len(names) <= _MAX_NUMBERED else ():
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, counts[row, column], ha="center", va="center", color=colour)
