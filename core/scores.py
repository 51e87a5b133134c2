"""Scores, kept as one confusion matrix per person so that every figure follows from them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.errors import CstoolError


@dataclass(frozen=True, kw_only=True)
class ClassScore:
    precision: float
    recall: float
    f1: float
    windows: int
    mcc: float = 0.0
    """Matthews's correlation, from -1 to 1, of saying this class with its being true."""


@dataclass(frozen=True, kw_only=True)
class Scores:
    """Per-window scores from 0 to 1, before any smoothing."""

    labels: tuple[str, ...]
    confusion_by_user: dict[str, tuple[tuple[int, ...], ...]]
    """Counts of windows: a row per true class, a column per predicted class.

    Where several labels can be true, a window is on the diagonal if its likeliest label is true.
    """
    decisions_by_user: dict[str, tuple[tuple[int, ...], ...]] | None = None
    """Where several labels can be true, each one's true and false positives and false and true
    negatives at a probability of 0.5."""

    def __post_init__(self) -> None:
        size = len(self.labels)
        if not self.confusion_by_user or not all(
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
        """truth, predicted: (windows,) indices into `labels`. users: (windows,) names."""
        size, people = len(labels), np.asarray(users)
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
        """marks: (windows, labels), 1 for true, 0 for false and -1 for unknown."""
        best, predicted, people = (
            probabilities.argmax(axis=1),
            probabilities >= 0.5,
            np.asarray(users),
        )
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
        pooled: NDArray[np.int64] = np.sum(list(self.confusion_by_user.values()), axis=0)
        return pooled

    @property
    def windows(self) -> int:
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        return float(np.trace(self.confusion)) / self.windows

    @property
    def macro_f1(self) -> float:
        """The mean F1 of the classes that occur. Predicting an absent class costs recall only."""
        return float(np.mean([score.f1 for score in self.per_class.values() if score.windows]))

    @property
    def mcc(self) -> float:
        """The mean over the classes that occur."""
        return float(np.mean([score.mcc for score in self.per_class.values() if score.windows]))

    @property
    def per_class(self) -> dict[str, ClassScore]:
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
        """Every figure, ready for JSON."""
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
