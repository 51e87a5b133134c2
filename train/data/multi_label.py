"""Reads a label such as `walking;talking` as several that are true at once."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import UNCERTAIN
from cstool.recordings.names import sort_naturally
from cstool.train.data.windowset import UNLABELLED, WindowSet


def parse_label(label: str) -> dict[str, int]:
    """Map each part of a label to 1, or to `UNLABELLED` if it is unknown, as in `talking?`."""
    parts = [part.strip() for part in re.split(r"[;|+]", label)]
    if not all(part.rstrip("?") for part in parts):  # A name such as C++ is one label.
        return {label: 1}
    return {part.removesuffix("?").strip(): UNLABELLED if part[-1] == "?" else 1 for part in parts}


def list_single_labels(combinations: Sequence[str]) -> tuple[str, ...]:
    names = sort_naturally(
        n for c in combinations for n, value in parse_label(c).items() if value == 1
    )
    if len(names) < 2 or UNCERTAIN in names:
        raise CstoolError(
            f"Cannot learn the labels {', '.join(names)}.",
            f"Give two or more, and name none {UNCERTAIN}.",
        )
    return names


def encode_multi_hot(
    windows: WindowSet, combinations: Sequence[str], labels: Sequence[str]
) -> WindowSet:
    """Turn labels that index `combinations` into multi-hot labels over `labels`."""
    rows = [[parse_label(one).get(label, 0) for label in labels] for one in combinations]
    multi_hot = np.array([*rows, [UNLABELLED] * len(labels)], np.int8)[windows.labels]
    first = np.where((multi_hot == 1).any(axis=1), multi_hot.argmax(axis=1), UNLABELLED)
    return replace(windows, labels=first, marks=multi_hot)
