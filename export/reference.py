"""PyTorch's answers, worked out once, to which every written file is held."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.export.extremes import full_scale_windows, still_windows
from cstool.runtime.golden import Golden
from cstool.train.run import Run
from cstool.train.windowset import WindowSet, spread_rows

_NAME = "reference.npz"
_MAX_RECURRENT_WINDOWS = 1000  # The papers' networks take hundreds of times longer over each.


@dataclass(frozen=True, kw_only=True, eq=False)
class Reference:
    rows: NDArray[np.int64]
    """Which of the held-out windows are used."""
    held_out: NDArray[np.float32]
    """(rows, classes) probabilities, like the next two."""
    still: NDArray[np.float32]
    full_scale: NDArray[np.float32]
    golden_windows: NDArray[np.float32]
    """(windows, time, channels)"""

    @classmethod
    def of(cls, run: Run, golden: Golden) -> "Reference":
        import torch

        from cstool.export.recurrence import is_recurrent

        network, spec = run.network(), run.record.spec
        calibration, test = run.windows()

        def answers(windows: NDArray[np.float32]) -> NDArray[np.float32]:
            with torch.no_grad():
                return np.asarray(network(torch.from_numpy(windows)).softmax(dim=1))

        rows = spread_rows(
            len(test), _MAX_RECURRENT_WINDOWS if is_recurrent(network) else len(test)
        )
        batches = np.array_split(rows, len(rows) // 32 + 1)
        return cls(
            rows=rows,
            held_out=np.concatenate([answers(test.values(batch)) for batch in batches]),
            still=answers(still_windows(spec, calibration)),
            full_scale=answers(full_scale_windows(spec, calibration)),
            golden_windows=golden.arrays(spec),
        )

    @classmethod
    def load(cls, folder: Path) -> "Reference":
        with np.load(folder / _NAME) as arrays:
            return cls(**arrays)

    def save(self, folder: Path) -> None:
        np.savez(folder / _NAME, **vars(self))

    def at_most(self, count: int, test: WindowSet) -> tuple[WindowSet, NDArray[np.float32]]:
        """Held-out windows, and PyTorch's probabilities for them."""
        kept = spread_rows(len(self.rows), count)
        return test.select(self.rows[kept]), self.held_out[kept]
