"""Prints the confusion matrix, and the recordings that a model gets wrong."""

from collections.abc import Sequence

import numpy as np

from cstool.cli.formatting.output import print_table
from cstool.results.mistakes import RecordingScore
from cstool.scores import Scores

_SHOWN = 10
_MAX_WIDTH = 100
_MAX_CLASSES = 30


def print_confusion(scores: Scores) -> None:
    """Print the confusion matrix, or its largest mistakes if it has too many classes to read."""
    labels, counts = scores.labels, scores.confusion
    if len(labels) > _MAX_CLASSES:
        wrong = counts - np.diag(np.diag(counts))
        cells = zip(*np.divmod(np.argsort(-wrong, axis=None)[:_SHOWN], len(labels)), strict=True)
        print("\nThe most frequent confusions:")
        rows = ([labels[i], labels[j], str(wrong[i, j])] for i, j in cells if wrong[i, j])
        print_table(["label", "model said", "windows"], rows, "llr")
        return
    names, columns = list(labels), list(labels)
    if sum(len(label) + 2 for label in labels) + max(map(len, labels)) > _MAX_WIDTH:
        columns = [str(number) for number in range(1, len(labels) + 1)]
        names = [f"{number:>2} {label}" for number, label in zip(columns, labels, strict=True)]
    print("\nConfusion matrix, in windows. A row is a label, and a column is what the model said.")
    rows = ([name, *(str(n or ".") for n in row)] for name, row in zip(names, counts, strict=True))
    print_table(["", *columns], rows, "l" + "r" * len(labels))


def print_recordings(
    recordings: Sequence[RecordingScore], title: str = "The worst recordings"
) -> None:
    """Print the first recordings that have a wrong answer, if any has."""
    if wrong := [one for one in recordings if one.wrong]:
        print(
            f"\n{title}{f' ({_SHOWN} of {len(wrong)}; --json lists all)' * (len(wrong) > _SHOWN)}:"
        )
        print_table(
            ["file", "time", "label", "model said", "wrong"],
            (
                [
                    one.source,
                    f"{one.start_s:.1f}-{one.end_s:.1f} s",
                    one.label,
                    one.mistaken_for or "",
                    f"{one.wrong} of {one.answers}",
                ]
                for one in wrong[:_SHOWN]
            ),
            "lrllr",
        )
