"""The evaluation report: the worst recordings, each beside typical ones of both classes."""

from collections.abc import Sequence

import numpy as np

from cstool.profiling.reports.pages import create_figure, encode_data_url, render
from cstool.profiling.reports.training_plots import draw_results
from cstool.results.mistakes import Scored
from cstool.scores import Scores
from cstool.signals import SignalSpec

_DRAWN = 10
_LISTED = 200
_MAX_SENSORS = 3


def render_evaluation(
    found: object, matrix: Scores | None, scored: Sequence[Scored], spec: SignalSpec, source: str
) -> str:
    """Return the page of an `Evaluation`. `scored` holds every recording, the worst first."""
    wrong = [one for one in scored if one.score.wrong]
    return render(
        "evaluation.html",
        found=found,
        source=source,
        confusion=matrix and encode_data_url(draw_results(matrix)),
        drawn=[(one.score, _plot_beside_typical(one, scored, spec)) for one in wrong[:_DRAWN]],
        listed=[one.score for one in wrong[_DRAWN:_LISTED]],
        wrong=len(wrong),
    )


def _find_typical(label: str | None, beside: Scored, scored: Sequence[Scored]) -> Scored | None:
    """Return the recording of median spread among those of a class with the fewest mistakes.

    One by the same person is preferred, because people differ more than their takes do.
    """

    def rank(one: Scored) -> tuple[float, bool]:
        return round(one.score.wrong / one.score.answers, 1), one.score.user != beside.score.user

    own = [one for one in scored if one.score.label == one.score.predicted == label]
    if not (own := [one for one in own if one is not beside]):
        return None
    best = min(map(rank, own))
    own = sorted((o for o in own if rank(o) == best), key=lambda o: o.excerpt.std(axis=0).sum())
    return own[len(own) // 2]


def _plot_beside_typical(one: Scored, scored: Sequence[Scored], spec: SignalSpec) -> str:
    columns = [("This recording", one)]
    for label in (one.score.label, one.score.mistaken_for):
        if typical := _find_typical(label, one, scored):
            columns.append((f"Typical {str(label)[:24]} ({typical.score.user[:16]})", typical))
    sensors = list(spec.sensors.items())[:_MAX_SENSORS]
    with create_figure(10.5, 0.7 + 1.2 * len(sensors), constrained=True) as figure:
        grid = figure.subplots(len(sensors), 3, sharex="all", sharey="row", squeeze=False)
        for plots, (title, shown) in zip(grid.T, columns, strict=False):
            plots[0].set_title(title, loc="left", fontsize="medium", parse_math=False)
            plots[-1].set_xlabel("Time (s)")
            times = np.arange(len(shown.excerpt)) / spec.rate_hz
            for axes, (_, names) in zip(plots, sensors, strict=True):
                values = shown.excerpt[:, [spec.channels.index(name) for name in names]]
                axes.plot(times, values, linewidth=0.7)
        for axes, (sensor, names) in zip(grid[:, 0], sensors, strict=True):
            axes.set_ylabel(sensor, parse_math=False)
            if len(names) <= 3:
                axes.legend([name[-1] for name in names], loc="upper right", ncols=3, fontsize=7)
        for axes in grid[:, len(columns) :].flat:
            axes.set_axis_off()
        return encode_data_url(figure)
