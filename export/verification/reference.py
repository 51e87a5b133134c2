"""The original model's outputs, computed once, against which every file is verified."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.export.verification.extremes import make_full_scale_windows, make_still_windows
from cstool.runtime.model import KNOWN_OUTPUTS, OUTPUTS
from cstool.train.data.windowset import WindowSet, pick_evenly_spaced
from cstool.train.run import Run

_NAME = "reference.npz"
_MAX_RECURRENT_WINDOWS = 1000  # Recurrent networks take hundreds of times longer per window.
_STREAM_PARTS, _STREAM_PART_WINDOWS = 20, 500


def slide_over(test: WindowSet) -> NDArray[np.int64]:
    """Return the starts of windows that follow by one hop, in parts from all over the frames.

    A detector's held-out windows skip the flanks of each event, so they are no stream themselves.
    """
    starts = np.arange(0, len(test.frames) - test.spec.window + 1, test.spec.hop)
    parts = np.array_split(starts, _STREAM_PARTS)
    return np.concatenate([part[:_STREAM_PART_WINDOWS] for part in parts])


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    rows: NDArray[np.int64]
    """The indices of the held-out windows that are used."""
    held_out: dict[str, NDArray[np.float32]]
    """The `probabilities`, `embedding` and exported heads for those windows, as (rows, size)."""
    still: NDArray[np.float32]
    """The probabilities for the still windows, as (windows, classes)."""
    full_scale: NDArray[np.float32]
    """The probabilities for the full-scale windows, as (windows, classes)."""
    stream: NDArray[np.float32]
    """A detector's probabilities for the windows of `slide_over`. Other models have no rows."""

    @classmethod
    def compute(cls, run: Run, heads: Sequence[str] = ()) -> "Reference":
        """Run the run's network in PyTorch."""
        import torch

        from cstool.export.graph.recurrence import is_recurrent
        from cstool.train.models.network import DeployedNetwork

        network, (calibration, test) = run.network(), run.windows(verified=True)

        def predict(windows: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
            with torch.no_grad():
                outputs = DeployedNetwork(network)(torch.from_numpy(windows))
            return {name: outputs[name].numpy() for name in (*OUTPUTS, *heads)}

        most = _MAX_RECURRENT_WINDOWS if is_recurrent(network) else len(test)
        detects = run.record.detection is not None
        return cls.collect(predict, calibration, test, most, detects=detects)

    @classmethod
    def collect(
        cls,
        predict: Callable[[NDArray[np.float32]], dict[str, NDArray[np.float32]]],
        calibration: NDArray[np.float32],
        test: WindowSet,
        most: int,
        *,
        detects: bool = False,
    ) -> "Reference":
        """Call `predict` on batches of up to `most` held-out windows, and on the extreme ones."""

        def predict_at(starts: NDArray[np.int64]) -> dict[str, NDArray[np.float32]]:
            parts = np.array_split(starts, len(starts) // 32 + 1)
            batches = [predict(test.values_at(part)) for part in parts]
            return {name: np.concatenate([one[name] for one in batches]) for name in batches[0]}

        spec, rows = test.spec, pick_evenly_spaced(len(test), most)
        no_rows = np.empty(0, np.float32)
        return cls(
            rows=rows,
            held_out=predict_at(test.starts[rows]),
            stream=predict_at(slide_over(test))["probabilities"] if detects else no_rows,
            still=predict(make_still_windows(spec, calibration))["probabilities"],
            full_scale=predict(make_full_scale_windows(spec, calibration))["probabilities"],
        )

    @classmethod
    def load(cls, folder: Path) -> "Reference":
        with np.load(folder / _NAME) as arrays:
            held_out = {name: arrays[name] for name in KNOWN_OUTPUTS if name in arrays}
            return cls(held_out=held_out, **{n: arrays[n] for n in arrays if n not in held_out})

    def save(self, folder: Path) -> None:
        arrays = dict(vars(self))
        np.savez(folder / _NAME, **arrays.pop("held_out"), **arrays)
