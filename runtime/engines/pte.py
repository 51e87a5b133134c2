"""`.pte` files on ExecuTorch, whose Python package takes and returns PyTorch's tensors."""

import importlib
import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.results.training import HEAD_NAMES
from cstool.runtime.engines.native_logs import mute_native_stderr
from cstool.runtime.model import OUTPUTS
from cstool.system.extras import installed_versions

with warnings.catch_warnings(), mute_native_stderr():
    warnings.simplefilter("ignore")  # It calls itself experimental on every import.
    from executorch.extension.pybindings import portable_lib

    # Imported dynamically, because nothing else in the runtime may depend on PyTorch.
    _from_numpy = importlib.import_module("torch").from_numpy


class ExecuTorchEngine:
    def __init__(self, path: Path) -> None:
        self._content = path.read_bytes()  # The program points into it.
        with mute_native_stderr():
            if portable_lib._threadpool_get_thread_count() != 1:
                portable_lib._unsafe_reset_threadpool(1)
            self._program = portable_lib._load_program_from_buffer(
                self._content, program_verification=portable_lib.Verification.InternalConsistency
            )
            self._method = self._program.load_method("forward")
            methods = list(map(self._program.get_method_name, range(self._program.num_methods())))
        # Outputs have no names, so the export marks each auxiliary head with a method of its name.
        self._outputs = [*OUTPUTS, *(name for name in HEAD_NAMES if name in methods)]
        self.input_shape = tuple(self._method.method_meta().input_tensor_meta(0).sizes())
        self.name = f"ExecuTorch {installed_versions(['executorch']).get('executorch', '')}"
        self._window = np.zeros(self.input_shape, np.float32)
        self._inputs = [_from_numpy(self._window)]

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        self._window[...] = batch
        outputs = self._method(self._inputs)
        return {name: output.numpy() for name, output in zip(self._outputs, outputs, strict=True)}


load = ExecuTorchEngine
