"""PyTorch's outputs, computed once, against which every exported file is verified."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.export.verification.extremes import make_full_scale_windows, make_still_windows
from cstool.runtime.golden import Golden
from cstool.runtime.model import KNOWN_OUTPUTS
from cstool.train.artifacts.run import Run
from cstool.train.data.windowset import WindowSet, pick_evenly_spaced

_NAME = "reference.npz"
_MAX_RECURRENT_WINDOWS = 1000  # Recurrent networks take hundreds of times longer per window.


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    rows: NDArray[np.int64]
    """The indices of the held-out windows that are used."""
    held_out: dict[str, NDArray[np.float32]]
    """The `probabilities` and then each exported head for those windows, as (rows, labels)."""
    still: NDArray[np.float32]
    """The probabilities for the still windows, as (windows, classes)."""
    full_scale: NDArray[np.float32]
    """The probabilities for the full-scale windows, as (windows, classes)."""
    golden_windows: NDArray[np.float32]
    """The inputs of `golden.json`, as (windows, time, channels)."""

    @classmethod
    def compute(cls, run: Run, golden: Golden, heads: Sequence[str] = ()) -> "Reference":
        import torch

        from cstool.export.graph.recurrence import is_recurrent
        from cstool.train.models.network import DeployedNetwork

        network, spec = run.network(), run.record.spec
        calibration, test = run.windows()

        def predict(windows: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
            with torch.no_grad():
                outputs = DeployedNetwork(network)(torch.from_numpy(windows))
            return {name: outputs[name].numpy() for name in ("probabilities", *heads)}

        rows = pick_evenly_spaced(
            len(test), _MAX_RECURRENT_WINDOWS if is_recurrent(network) else len(test)
        )
        batches = [predict(test.values(part)) for part in np.array_split(rows, len(rows) // 32 + 1)]
        return cls(
            rows=rows,
            held_out={
                name: np.concatenate([batch[name] for batch in batches]) for name in batches[0]
            },
            still=predict(make_still_windows(spec, calibration))["probabilities"],
            full_scale=predict(make_full_scale_windows(spec, calibration))["probabilities"],
            golden_windows=golden.arrays(spec),
        )

    @classmethod
    def load(cls, folder: Path) -> "Reference":
        with np.load(folder / _NAME) as arrays:
            held_out = {name: arrays[name] for name in KNOWN_OUTPUTS if name in arrays}
            return cls(held_out=held_out, **{n: arrays[n] for n in arrays if n not in held_out})

    def save(self, folder: Path) -> None:
        arrays = dict(vars(self))
        np.savez(folder / _NAME, **arrays.pop("held_out"), **arrays)

    def subsample(
        self, count: int, test: WindowSet
    ) -> tuple[WindowSet, dict[str, NDArray[np.float32]]]:
        """Return up to `count` evenly spread held-out windows, and PyTorch's outputs for them."""
        kept = pick_evenly_spaced(len(self.rows), count)
        return test.select(self.rows[kept]), {
            name: own[kept] for name, own in self.held_out.items()
        }
