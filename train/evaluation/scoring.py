"""Scores an engine window by window, at batch 1, as it is deployed."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from cstool.recordings.names import sort_naturally
from cstool.results.training import Head
from cstool.runtime.model import Engine
from cstool.scores import Scores
from cstool.train.data.heads import encode_head_labels
from cstool.train.data.windowset import UNLABELLED, WindowSet

_BLOCK_WINDOWS = 4096  # A small array for each window takes five times the memory of its values.


def collect_outputs(
    run: Callable[[NDArray[np.float32]], Mapping[str, NDArray[np.float32]]],
    windows: Iterable[NDArray[np.float32]],
    names: Sequence[str],
) -> dict[str, NDArray[np.float32]]:
    """Call `run` on one window at a time, and stack each named output along a new first axis."""
    blocks: dict[str, list[NDArray[np.float32]]] = {name: [] for name in names}
    # An engine may reuse its output buffers.
    rows = ([outputs[name].copy() for name in names] for outputs in map(run, windows))
    while batch := list(islice(rows, _BLOCK_WINDOWS)):
        for name, own in zip(names, zip(*batch, strict=True), strict=True):
            blocks[name].append(np.array(own))
    return {name: np.concatenate(own) if own else np.array([]) for name, own in blocks.items()}


def run_engine(
    engine: Engine, windows: Iterable[NDArray[np.float32]], names: Sequence[str]
) -> dict[str, NDArray[np.float32]]:
    """Return the engine's named outputs, each as (windows, size)."""

    def run(window: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        outputs = engine.run(window[None])
        return {name: outputs[name][0] for name in names}

    return collect_outputs(run, windows, names)


def predict_probabilities(
    engine: Engine, windows: Iterable[NDArray[np.float32]]
) -> NDArray[np.float32]:
    """Return the engine's (windows, classes) probabilities."""
    return run_engine(engine, windows, ["probabilities"])["probabilities"]


def compute_scores(
    probabilities: NDArray[np.floating], windows: WindowSet, labels: Sequence[str]
) -> Scores:
    if windows.marks is None:
        scores = Scores.count(labels, windows.labels, probabilities.argmax(axis=1), windows.users)
    else:
        scores = Scores.count_several(labels, windows.marks, probabilities, windows.users)
    by_user = scores.confusion_by_user
    return replace(scores, confusion_by_user={u: by_user[u] for u in sort_naturally(by_user)})


def score_heads(
    outputs: Mapping[str, NDArray[np.floating]], windows: WindowSet, heads: Sequence[Head]
) -> dict[str, Scores]:
    """Score each head by its likeliest label. The user head is not scored on unknown users."""
    scores = {}
    for head in heads:
        multi_hot = encode_head_labels(windows, head)
        if (known := multi_hot[:, 0] != UNLABELLED).any():
            truth, predicted = (
                values[known].argmax(axis=1) for values in (multi_hot, outputs[head.name])
            )
            scores[head.name] = Scores.count(head.labels, truth, predicted, windows.users[known])
    return scores
