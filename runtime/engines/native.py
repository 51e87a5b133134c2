"""A bundle's C, compiled for this computer and called through ctypes."""

import ctypes
import sys
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cstool.runtime.compiler import compile_cached, find_host_compiler, find_model_source

_FLAGS = ("-O3", "-shared", "-fPIC", "-Wno-error")  # The user's compiler may know new warnings.
_LIBRARY = "model.dll" if sys.platform == "win32" else "model.so"


class NativeEngine:
    def __init__(self, path: Path) -> None:
        source, compiler = find_model_source(path), find_host_compiler()
        assert compiler is not None
        # PyDLL keeps the GIL, because releasing it would take as long as running an EMG window.
        library = ctypes.PyDLL(str(compile_cached(compiler, [*_FLAGS, source], [path], _LIBRARY)))
        self._library, self._prefix = library, source.stem
        sizes = (ctypes.c_int32 * 5).in_dll(library, f"{source.stem}_sizes")
        window, channels, classes, embedding, arena_bytes = sizes
        self.input_shape: tuple[int, ...] = (1, window, channels)
        self._arena = np.zeros(arena_bytes, np.uint8)
        self._window = np.zeros(self.input_shape, np.float32)
        self._probabilities = np.zeros((1, classes), np.float32)
        self._embedding = np.zeros((1, embedding), np.float32)
        arrays = (self._arena, self._window, self._probabilities, self._embedding)
        self._pointers = [ctypes.byref(ctypes.c_char.from_buffer(array.data)) for array in arrays]
        self._run = self._get_function("run")
        self._run.restype = None
        self._get_function("init")(self._pointers[0])
        self.name = self._describe()

    def use_path(self, name: str) -> bool:
        """Switch to the kernels of another instruction set, and return whether that worked."""
        found = bool(self._get_function("use_path")(self._pointers[0], name.encode()))
        self.name = self._describe()
        return found

    def run(self, batch: NDArray[np.float32]) -> dict[str, NDArray[np.float32]]:
        self._window[...] = batch
        self._run(*self._pointers)
        return {"probabilities": self._probabilities.copy(), "embedding": self._embedding.copy()}

    def _get_function(self, name: str) -> Any:
        return self._library[f"{self._prefix}_{name}"]

    def _describe(self) -> str:
        path = self._get_function("path")
        path.restype = ctypes.c_char_p
        return f"cstool C, {path(self._pointers[0]).decode()}"


load = NativeEngine
