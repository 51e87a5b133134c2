"""Renders a benchmark as one HTML file."""

from collections.abc import Sequence

from cstool.profiling.reports.pages import (
    GRID_COLOUR,
    assign_colours,
    create_figure,
    encode_data_url,
    render,
)
from cstool.profiling.reports.training_plots import plot_losses
from cstool.results.comparison import Comparison, Point


def render_comparison(comparison: Comparison) -> str:
    """Return the HTML page, with its plots embedded."""
    points = [point for own in comparison.maps.values() for point in own]
    methods = assign_colours(dict.fromkeys(s.method for s in comparison.standings), pale=False)
    classes = assign_colours(comparison.labels, pale=False)
    domains = assign_colours(dict.fromkeys(p.domain for p in points), pale=False)
    fits = {}  # Each method's worst fit to its training labels, and the plot of all its losses.
    for method, histories in comparison.histories.items():
        worst = min(histories, key=lambda history: history.train_macro_f1)
        fits[method] = worst, plot_losses([history.curves for history in histories])
    return render(
        "benchmark.html",
        comparison=comparison,
        methods=methods,
        classes=classes,
        domains=domains,
        curve=_plot_learning_curve(comparison, methods),
        fits=fits,
        maps={
            method: (
                _plot_embedding(own, [classes[point.label] for point in own]),
                _plot_embedding(own, [domains[point.domain] for point in own]),
            )
            for method, own in comparison.maps.items()
        },
    )


def _plot_learning_curve(comparison: Comparison, colours: dict[str, str]) -> str:
    """Plot macro-F1 against the number of labels, with error bars of one standard deviation."""
    amounts = list(dict.fromkeys(standing.amount for standing in comparison.standings))
    first = comparison.standings[0]
    with create_figure(10.5, 3.2) as figure:
        axes = figure.subplots()
        for index, (method, colour) in enumerate(colours.items()):
            own = [standing for standing in comparison.standings if standing.method == method]
            offset = 0.03 * (index - (len(colours) - 1) / 2)  # Keeps the bars apart.
            axes.errorbar(
                [x + offset for x in range(len(amounts))],
                [standing.macro_f1.mean for standing in own],
                [standing.macro_f1.sd or 0 for standing in own],
                color=colour,
                marker="o",
                capsize=3,
                elinewidth=1,
            )
        axes.set_xticks(range(len(amounts)), amounts)
        axes.set_xlim(-0.4, len(amounts) - 0.6)
        axes.set_xlabel(
            "Share of the labels"
            if first.share
            else "Labelled windows per class"
            if first.shots
            else "Calibration for each class"
        )
        axes.set_ylabel("Macro-F1")
        axes.grid(axis="y", color=GRID_COLOUR, linewidth=0.6)
        figure.subplots_adjust(0.075, 0.15, 0.99, 0.97)
        return encode_data_url(figure)


def _plot_embedding(points: Sequence[Point], colours: Sequence[str]) -> str:
    """Plot a 2-D projection of the embeddings. Test windows are filled, and the others hollow."""
    with create_figure(5, 3.6) as figure:
        axes = figure.add_axes((0, 0, 1, 1))
        axes.set_axis_off()
        axes.scatter(
            [point.x for point in points],
            [point.y for point in points],
            s=13,
            facecolors=[c if p.is_test else "none" for p, c in zip(points, colours, strict=True)],
            edgecolors=colours,
            linewidths=0.7,
        )
        return encode_data_url(figure)
