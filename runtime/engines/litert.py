"""`.tflite` files on LiteRT, or on its predecessor where only that is installed."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.engines.native_logs import mute_native_stderr
from cstool.runtime.model import KNOWN_OUTPUTS

try:
    from ai_edge_litert import __version__
    from ai_edge_litert.interpreter import Interpreter

    _NAME = f"LiteRT {__version__}"
except ImportError:
    from tflite_runtime import __version__
    from tflite_runtime.interpreter import Interpreter

    _NAME = f"tflite-runtime {__version__}"


class LiteRtEngine:
    def __init__(self, path: Path) -> None:
        with mute_native_stderr():
            self._interpreter = Interpreter(model_content=path.read_bytes(), num_threads=1)
            self._interpreter.allocate_tensors()
        # The signature gives the names. Running through it would allocate on every call.
        outputs = self._interpreter.get_signature_runner().get_output_details()
        self._outputs = [(n, outputs[n]["index"]) for n in KNOWN_OUTPUTS if n in outputs]
        (window,) = self._interpreter.get_input_details()
        self._input = window["index"]
        self.input_shape = tuple(window["shape"].tolist())
        self.name = _NAME

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        self._interpreter.set_tensor(self._input, batch)
        self._interpreter.invoke()
        return {name: self._interpreter.get_tensor(index) for name, index in self._outputs}


load = LiteRtEngine
