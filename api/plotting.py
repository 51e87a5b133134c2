"""Plots whatever the library returns, for notebooks."""

from typing import TYPE_CHECKING

from cstool.api.prediction import Timeline, get_overview
from cstool.errors import CstoolError
from cstool.export import ExportResult
from cstool.recording import Recording
from cstool.recordings import Dataset
from cstool.runtime import Bundle, Model
from cstool.scores import Scores
from cstool.train import Evaluation, Run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(
    subject: Recording
    | Dataset
    | Run
    | Bundle
    | ExportResult
    | Model
    | Evaluation
    | Scores
    | Timeline,
) -> "Figure":
    """Draw a figure, which a notebook displays. It needs no pyplot.

    Args:
        subject: A recording or data set for its signals, scores or an evaluation for the confusion
            matrix, or a run, bundle or model for its confusion matrix and loss curves. A timeline
            from `predict` is drawn over its signal, as far as its predictions have been read.

    Returns:
        A Matplotlib figure. Save it with its `savefig`.

    Raises:
        CstoolError: If there is no plot for such an object.
    """
    from cstool.profiling.reports.data_plots import draw_data
    from cstool.profiling.reports.timeline import draw_timeline
    from cstool.profiling.reports.training_plots import draw_results

    match subject:
        case Timeline():
            return draw_timeline(get_overview(subject))
        case Recording() | Dataset():
            return draw_data(subject)
        case Scores():
            return draw_results(subject)
        case Evaluation():
            return draw_results(subject.scores)
        case Run() | Model():
            training = subject.training
        case Bundle() | ExportResult():
            training = Bundle.open(subject).card.training
        case _:
            raise CstoolError(
                f"There is no plot for a {type(subject).__name__}.",
                "Give a Recording, Dataset, Run, Bundle, Evaluation, Scores or Timeline.",
            )
    return draw_results(training.scores, training.history.curves if training.history else ())
