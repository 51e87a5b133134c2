"""Classification scores, stored as one confusion matrix per user, from which all are derived."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.errors import CstoolError


@dataclass(frozen=True, kw_only=True)
class ClassScore:
    """The scores of one class against all the others."""

    precision: float
    """The share of the predictions of this class that are right."""
    recall: float
    """The share of the windows of this class that are found."""
    f1: float
    """The harmonic mean of precision and recall."""
    windows: int
    """The number of windows that belong to the class, also called its support."""
    mcc: float = 0.0
    """The Matthews correlation coefficient, from -1 to 1."""


@dataclass(frozen=True, kw_only=True)
class Scores:
    """Per-window scores from 0 to 1, before any smoothing."""

    labels: tuple[str, ...]
    """The class names, in the order of the confusion matrices."""
    confusion_by_user: dict[str, tuple[tuple[int, ...], ...]]
    """The window counts of each user, with a row per true and a column per predicted class.

    For a multi-label model, a window is on the diagonal if its most probable label is true. It is
    empty for a model that was imported without labelled data, which has no score.
    """
    decisions_by_user: dict[str, tuple[tuple[int, ...], ...]] | None = None
    """The per-label counts of each user for a multi-label model, and otherwise None.

    Each label has its true positives, false positives, false negatives and true negatives, at a
    threshold of 0.5.
    """

    def __repr__(self) -> str:
        if not self.confusion_by_user:
            return f"<Scores: none, for {len(self.labels)} classes>"
        return (
            f"<Scores: macro-F1 {self.macro_f1:.3f}, accuracy {self.accuracy:.3f}, on "
            f"{self.windows} windows of {len(self.labels)} classes>"
        )

    def __post_init__(self) -> None:
        size = len(self.labels)
        if not all(
            len(matrix) == size
            and all(len(row) == size and 0 <= min(row) <= max(row) < 2**40 for row in matrix)
            and any(map(any, matrix))
            for matrix in self.confusion_by_user.values()
        ):
            raise CstoolError(
                "A confusion matrix is empty or does not fit the labels.", "Score the model again."
            )
        decisions = self.decisions_by_user
        if decisions is not None and not (
            set(decisions) == set(self.confusion_by_user)
            and all(len(rows) == size for rows in decisions.values())
            and all(
                len(r) == 4 and 0 <= min(r) <= max(r) < 2**40 for d in decisions.values() for r in d
            )
            and any(row[0] + row[2] for rows in decisions.values() for row in rows)
        ):
            raise CstoolError("The decisions do not fit the labels.", "Score the model again.")

    @classmethod
    def count(
        cls, labels: Sequence[str], truth: ArrayLike, predicted: ArrayLike, users: ArrayLike
    ) -> "Scores":
        """Score single-label predictions.

        Args:
            labels: The class names.
            truth: The true class of each window, as (windows,) indices into `labels`.
            predicted: The predicted class of each window, in the same form.
            users: The name of each window's user, as (windows,).

        Returns:
            The scores, with a confusion matrix for each user.

        Raises:
            CstoolError: There are no windows.
        """
        size, people = len(labels), np.asarray(users)
        if not people.size:
            raise CstoolError("There is no window to score.", "Give labelled recordings.")
        flat_indices = np.asarray(truth) * size + np.asarray(predicted)
        matrices = {}
        for user in dict.fromkeys(people.tolist()):
            counts = np.bincount(flat_indices[people == user], minlength=size * size)
            matrices[user] = tuple(map(tuple, counts.reshape(size, size).tolist()))
        return cls(labels=tuple(labels), confusion_by_user=matrices)

    @classmethod
    def count_several(
        cls,
        labels: Sequence[str],
        marks: NDArray[np.int8],
        probabilities: NDArray[np.floating],
        users: ArrayLike,
    ) -> "Scores":
        """Score multi-label predictions at a threshold of 0.5.

        Args:
            labels: The class names.
            marks: The multi-hot labels as (windows, labels): 1 is true, 0 false and -1 unknown.
            probabilities: The predicted probabilities, as (windows, labels).
            users: The name of each window's user, as (windows,).

        Returns:
            The scores, with `decisions_by_user` filled in.

        Raises:
            CstoolError: There are no windows, or none has a true label.
        """
        best = probabilities.argmax(axis=1)
        predicted = probabilities >= 0.5
        people = np.asarray(users)
        truth = np.where(marks[np.arange(len(best)), best] == 1, best, marks.argmax(axis=1))
        true, false = marks == 1, marks == 0
        cases = np.stack(
            [true & predicted, false & predicted, true & ~predicted, false & ~predicted], axis=2
        )
        scores = cls.count(labels, truth, best, people)
        decisions = {
            user: tuple(map(tuple, cases[people == user].sum(axis=0).tolist()))
            for user in scores.confusion_by_user
        }
        return replace(scores, decisions_by_user=decisions)

    @property
    def confusion(self) -> NDArray[np.int64]:
        """The (classes, classes) confusion matrix of all users together."""
        if not self.confusion_by_user:
            raise CstoolError("The model has never been scored.", "Run: cstool evaluate MODEL DATA")
        pooled: NDArray[np.int64] = np.sum(list(self.confusion_by_user.values()), axis=0)
        return pooled

    @property
    def windows(self) -> int:
        """The number of windows that were scored."""
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        """The share of windows whose most probable class is true."""
        return float(np.trace(self.confusion)) / self.windows

    @property
    def macro_f1(self) -> float:
        """The mean F1 of the classes that occur. Predicting an absent class costs recall only."""
        return float(np.mean([score.f1 for score in self.per_class.values() if score.windows]))

    @property
    def mcc(self) -> float:
        """The mean Matthews correlation coefficient of the classes that occur."""
        return float(np.mean([score.mcc for score in self.per_class.values() if score.windows]))

    @property
    def per_class(self) -> dict[str, ClassScore]:
        """The scores of each class, by label."""
        if self.decisions_by_user is None:
            matrix = self.confusion
            hits, true, predicted = matrix.diagonal(), matrix.sum(axis=1), matrix.sum(axis=0)
            cases = np.stack(
                [hits, predicted - hits, true - hits, matrix.sum() - true - predicted + hits], 1
            )
        else:
            cases = np.sum(list(self.decisions_by_user.values()), axis=0)
        return {
            label: ClassScore(
                precision=tp / max(tp + fp, 1),
                recall=tp / max(tp + fn, 1),
                f1=2 * tp / max(2 * tp + fp + fn, 1),
                windows=tp + fn,
                mcc=(tp * tn - fp * fn)
                / (math.sqrt((tp + fp) * (tp + fn) * (tn + fp) * (tn + fn)) or 1),
            )
            for label, (tp, fp, fn, tn) in zip(self.labels, cases.tolist(), strict=True)
        }

    @property
    def per_user(self) -> dict[str, "Scores"]:
        """The scores of each user alone, by name."""
        decisions = self.decisions_by_user
        return {
            user: Scores(
                labels=self.labels,
                confusion_by_user={user: matrix},
                decisions_by_user=None if decisions is None else {user: decisions[user]},
            )
            for user, matrix in self.confusion_by_user.items()
        }

    def summary(self) -> dict[str, Any]:
        """Collect every score in a form that can be written as JSON.

        Returns:
            A dictionary with `macro_f1`, `accuracy`, `windows`, `mcc`, `labels`, `confusion`,
            `per_class` and `per_user`.
        """
        return {
            **self._summarise_briefly(),
            "mcc": self.mcc,
            "labels": list(self.labels),
            "confusion": self.confusion.tolist(),
            "per_class": {label: vars(score) for label, score in self.per_class.items()},
            "per_user": {user: score._summarise_briefly() for user, score in self.per_user.items()},
        }

    def _summarise_briefly(self) -> dict[str, float]:
        return {"macro_f1": self.macro_f1, "accuracy": self.accuracy, "windows": self.windows}
