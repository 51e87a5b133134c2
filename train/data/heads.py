"""The labels of the auxiliary heads, which come from a recording's position and user."""

import numpy as np
from numpy.typing import NDArray

from cstool.recordings.names import sort_naturally
from cstool.results.training import Head
from cstool.train.data.windowset import UNLABELLED, WindowSet

_FIELDS = {"placement": "position", "user": "user"}


def find_heads(windows: WindowSet) -> list[Head]:
    """Return the heads for which the windows have two labels or more."""
    found = {
        name: sort_naturally(filter(None, np.unique(windows.domains([field])).tolist()))
        for name, field in _FIELDS.items()
    }
    return [Head(name=name, labels=labels) for name, labels in found.items() if len(labels) > 1]


def encode_head_labels(windows: WindowSet, head: Head) -> NDArray[np.int8]:
    """Return (windows, labels) one-hot rows. A window with none of the labels is all unknown."""
    true = windows.domains([_FIELDS[head.name]])[:, None] == np.array(head.labels)
    return np.where(true.any(axis=1, keepdims=True), true, UNLABELLED).astype(np.int8)
