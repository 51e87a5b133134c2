"""Scores an engine window by window, at batch 1, as it is deployed."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.recordings.dataset import natural_order
from cstool.runtime.model import Engine
from cstool.scores import Scores
from cstool.train.windowset import WindowSet


def probabilities_of(engine: Engine, windows: Iterable[NDArray[np.float32]]) -> NDArray[np.float32]:
    """(windows, classes)"""
    return np.concatenate([engine.run(window[None])["probabilities"] for window in windows])


def scores_of(
    probabilities: NDArray[np.floating], windows: WindowSet, labels: Sequence[str]
) -> Scores:
    scores = Scores.count(labels, windows.labels, probabilities.argmax(axis=1), windows.users)
    by_user = scores.confusion_by_user
    return Scores(
        labels=scores.labels,
        confusion_by_user={user: by_user[user] for user in natural_order(by_user)},
    )
