"""`.mlpackage` folders on Core ML, which only macOS has."""

import platform
from pathlib import Path

import coremltools
import numpy as np
from numpy.typing import NDArray

from cstool.runtime.model import INPUT, KNOWN_OUTPUTS


class CoreMlEngine:
    def __init__(self, path: Path) -> None:
        # The CPU is where Core ML runs a model this small, and gives the same answer each time.
        self._model = coremltools.models.MLModel(
            str(path), compute_units=coremltools.ComputeUnit.CPU_ONLY
        )
        (window,) = self._model.get_spec().description.input
        self.input_shape = tuple(window.type.multiArrayType.shape)
        self.name = f"Core ML on macOS {platform.mac_ver()[0]}"

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        outputs = self._model.predict({INPUT: batch})
        return {n: np.asarray(outputs[n], np.float32) for n in KNOWN_OUTPUTS if n in outputs}


load = CoreMlEngine
