"""Reads a label such as `walking;talking` as several that are true at once."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import UNCERTAIN
from cstool.recordings.dataset import natural_order
from cstool.train.data.windowset import UNLABELLED, WindowSet


def parts_of(label: str) -> dict[str, int]:
    """Each name with its mark. `talking?` is one that is not known to be true or false."""
    parts = [part.strip() for part in re.split(r"[;|+]", label)]
    if not all(part.rstrip("?") for part in parts):  # Such as C++.
        return {label: 1}
    return {part.removesuffix("?").strip(): UNLABELLED if part[-1] == "?" else 1 for part in parts}


def single_labels(combinations: Sequence[str]) -> tuple[str, ...]:
    names = natural_order(n for c in combinations for n, mark in parts_of(c).items() if mark == 1)
    if len(names) < 2 or UNCERTAIN in names:
        raise CstoolError(
            f"Cannot learn the labels {', '.join(names)}.",
            f"Give two or more, and name none {UNCERTAIN}.",
        )
    return names


def marked(windows: WindowSet, combinations: Sequence[str], labels: Sequence[str]) -> WindowSet:
    """From labels that index `combinations` to marks for each of `labels`."""
    rows = [[parts_of(one).get(label, 0) for label in labels] for one in combinations]
    marks = np.array([*rows, [UNLABELLED] * len(labels)], np.int8)[windows.labels]
    first = np.where((marks == 1).any(axis=1), marks.argmax(axis=1), UNLABELLED)
    return replace(windows, labels=first, marks=marks)
