"""`golden.json`: generated windows and the outputs that each file gave when it was verified."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.records import read_record
from cstool.runtime.model import Model
from cstool.signals import SignalSpec

GOLDEN_NAME = "golden.json"
GOLDEN_VERSION = 1

Rows = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class ExpectedOutputs:
    """The outputs of one model file for the golden windows."""

    tolerance: float
    """The largest difference in a probability that another processor may cause."""
    probabilities: Rows
    """The class probabilities, as (windows, classes)."""
    embedding: Rows
    """The embeddings, as (windows, size)."""
    heads: dict[str, Rows] = field(default_factory=dict)
    """The probabilities of each auxiliary head by name, as (windows, labels)."""


@dataclass(frozen=True, kw_only=True)
class Golden:
    """Test vectors with which any engine can be checked on any computer."""

    windows: Rows
    """The inputs as (windows, time × channels), with the channels of each frame together."""
    expected: dict[str, ExpectedOutputs]
    """The expected outputs, by file name."""

    @classmethod
    def read(cls, bundle: Path) -> "Golden":
        return read_record(bundle / GOLDEN_NAME, cls, GOLDEN_VERSION, "Export the bundle again.")

    def arrays(self, spec: SignalSpec) -> NDArray[np.float32]:
        """Return the inputs as a (windows, time, channels) array."""
        return np.array(self.windows, np.float32).reshape(-1, spec.window, len(spec.channels))

    def check(self, model: Model) -> float:
        """Return the model's largest error in a probability, or raise if it is over tolerance."""
        expected = self.expected[model.name]
        wanted = {"probabilities": expected.probabilities, **expected.heads}
        outputs = [model.engine.run(window[None]) for window in self.arrays(model.spec)]
        found = np.array([np.hstack([output[name][0] for name in wanted]) for output in outputs])
        difference = float(np.abs(found - np.hstack(list(wanted.values()))).max())
        if not difference <= expected.tolerance:
            raise CstoolError(
                f"On {model.engine.name}, {model.source} is off by {difference:.2g} on the golden "
                f"windows, where {expected.tolerance:g} is allowed.",
                f"Use the engine version in the card; do not ship it with {model.engine.name}.",
            )
        return difference
