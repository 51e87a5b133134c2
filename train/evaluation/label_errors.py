"""Finds training recordings that look mislabelled, by cross-validation.

Extremely randomised trees on handcrafted features predict each recording without having seen it,
which takes seconds. The network itself has learnt the wrong labels, and would agree with them.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.results.mistakes import RecordingScore
from cstool.train.data.features import extract_features
from cstool.train.data.windowset import UNLABELLED, WindowSet, pick_evenly_spaced, pick_from_each
from cstool.train.evaluation.mistakes import score_recordings

_FOLDS = 5
_TREES = 40
_MAX_WINDOWS = 6000  # Shared among the recordings, of which each keeps at least one.
_MAX_FITTED = 5000
_MIN_RECORDINGS = 3  # With fewer in a class, nothing says which of them is the odd one.
_MIN_MARGIN = 0.3  # The mean probability of another class, less that of the label.


def find_label_errors(
    windows: WindowSet, recordings: Sequence[Recording], labels: Sequence[str]
) -> tuple[RecordingScore, ...]:
    """Return the recordings that look like another class, the clearest case first."""
    windows = windows.select(windows.labels != UNLABELLED)
    windows = windows.select(pick_from_each(windows.rows_by_recording(), _MAX_WINDOWS))
    _, firsts, owner = np.unique(windows.recordings, return_index=True, return_inverse=True)
    classes = windows.labels[firsts]
    judged = np.bincount(classes)[classes] >= _MIN_RECORDINGS
    if windows.marks is not None or not judged.any():
        return ()
    folds = np.argsort(np.argsort(classes, kind="stable")) % _FOLDS  # Each class is dealt out.
    probabilities = _cross_validate(windows, folds[owner], len(labels))
    means = np.zeros((len(firsts), len(labels)))
    np.add.at(means, owner, probabilities / np.bincount(owner)[owner, None])
    margins = means.max(axis=1) - means[np.arange(len(means)), classes]
    scored = score_recordings(probabilities, windows, recordings, labels)
    order = np.argsort(-margins, kind="stable")
    return tuple(scored[i].score for i in order if judged[i] and margins[i] > _MIN_MARGIN)


def _cross_validate(
    windows: WindowSet, folds: NDArray[np.int64], classes: int
) -> NDArray[np.float64]:
    from sklearn.ensemble import ExtraTreesClassifier

    features, probabilities = extract_features(windows), np.zeros((len(windows), classes))
    for fold in np.unique(folds):
        rest, own = np.flatnonzero(folds != fold), np.flatnonzero(folds == fold)
        rest = rest[pick_evenly_spaced(len(rest), _MAX_FITTED)]
        trees = ExtraTreesClassifier(_TREES, class_weight="balanced", random_state=0)
        trees.fit(features[rest], windows.labels[rest])
        probabilities[np.ix_(own, trees.classes_)] = trees.predict_proba(features[own])
    return probabilities
