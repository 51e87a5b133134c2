"""Scores a model on perturbed copies of its test windows."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from cstool.results.robustness import BASELINE, PERTURBATIONS
from cstool.train.data.perturbations import SPEEDS, Array, interpolate, list_perturbations
from cstool.train.data.windowset import WindowSet, pick_from_each
from cstool.train.evaluation.scoring import compute_scores

_MAX_WINDOWS = 480


def measure_robustness(
    predict: Callable[[Array], NDArray[np.floating]], windows: WindowSet, labels: Sequence[str]
) -> dict[str, float]:
    """Return the macro-F1 of a sample of the windows as recorded, and under each perturbation.

    `predict` turns (windows, time, channel) values into (windows, classes) probabilities. Each
    class has an equal share of the sample, so that a rare one is not scored by a single window.
    """
    rows = pick_from_each(windows.rows_by_label(), _MAX_WINDOWS)
    sample, values = windows.select(rows), windows.values(rows)
    changed = {name: change(values) for name, change in list_perturbations(windows.spec).items()}
    if windows.spec.modality == "imu":
        changed |= {name: change_speed(windows, rows, speed) for name, speed in SPEEDS.items()}
    ordered = {BASELINE: values} | {n: changed[n] for n in PERTURBATIONS if n in changed}
    return {
        name: compute_scores(predict(own), sample, labels).macro_f1 for name, own in ordered.items()
    }


def change_speed(windows: WindowSet, rows: NDArray[np.int64], speed: float) -> Array:
    """Play these windows at another speed, taking further samples from their own recording.

    A recording that is too short for that is mirrored at its end.
    """
    stretches, length = windows.stretches(), windows.spec.window
    firsts = np.array([stretch.start for stretch in stretches])
    lasts = np.array([stretch.stop - 1 for stretch in stretches])
    own = np.searchsorted(firsts, rows, side="right") - 1
    if windows.spec.hop > length:  # The samples between such windows may not have been kept.
        firsts, lasts, own = rows, rows, np.arange(len(rows))
    begin, end = windows.starts[firsts[own]], windows.starts[lasts[own]] + length - 1
    start = np.maximum(np.minimum(windows.starts[rows], end - speed * (length - 1)), begin)
    times = start[:, None] + speed * np.arange(length)
    return interpolate(windows.frames, end[:, None] - np.abs(end[:, None] - times))
