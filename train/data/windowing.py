"""Cuts a data set into windows, and makes sure that every class has some."""

from cstool.errors import CstoolError, join_names
from cstool.recordings import Dataset
from cstool.recordings.validation import warn_of_problems
from cstool.runtime.windows import make_no_window_error
from cstool.train.data.signal_choice import choose_spec
from cstool.train.data.windowset import WindowSet, cut_windows
from cstool.train.settings import TrainSettings


def cut_labelled_windows(dataset: Dataset, settings: TrainSettings) -> WindowSet:
    """Cut the data set into windows whose labels are indices into `dataset.labels`."""
    if dataset.empty_labels:
        raise CstoolError(
            f"{dataset.source} has no recording of the class {join_names(dataset.empty_labels)}.",
            "Record some, or delete the empty folder.",
        )
    if len(dataset.labels) < 2:
        raise CstoolError(
            f"{dataset.source} has fewer than two classes: {join_names(dataset.labels) or 'none'}.",
            "Label recordings of at least two.",
        )
    spec = choose_spec(dataset, settings)
    windows = cut_windows(dataset.recordings, spec, dataset.labels)
    warn_of_problems(dataset.recordings, spec.sensors)
    for index, label in enumerate(dataset.labels):
        if index not in windows.labels:
            first = next(r for r in dataset.recordings if r.label == label)
            reason = make_no_window_error(first, windows.spec)
            raise CstoolError(f"The class {label} has no examples. {reason.cause}", reason.remedy)
    return windows
