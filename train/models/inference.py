"""Runs a network over many windows."""

from collections.abc import Callable

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from cstool.train.data.windowset import WindowSet

_INFERENCE_BATCH = 128


def predict_in_batches(
    function: Callable[[Tensor], Tensor],
    windows: WindowSet | NDArray[np.float32],
    device: torch.device | str = "cpu",
) -> NDArray[np.float64]:
    """Return the function's output for every window, computed in batches without gradients."""
    outputs = []
    with torch.no_grad():
        for start in range(0, len(windows), _INFERENCE_BATCH):
            rows = slice(start, start + _INFERENCE_BATCH)
            values = windows.values(rows) if isinstance(windows, WindowSet) else windows[rows]
            batch = torch.from_numpy(values)
            outputs.append(function(batch.to(device)).cpu().numpy())
    return np.concatenate(outputs, dtype=np.float64)
