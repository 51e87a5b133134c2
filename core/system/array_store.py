"""Memory-mapped storage for arrays that are too large to keep in memory."""

import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cstool.system.atomic import writing
from cstool.system.cache import cache_folder

MAX_IN_MEMORY_BYTES = 64 * 2**20
"""A data set, or its windows, stays in memory up to this size."""


class ArrayStore:
    """An anonymous temporary file of arrays, deleted when this object or its process ends.

    It is in the cache folder and not in /tmp, which is often backed by memory.
    """

    def __init__(self) -> None:
        self._folder = cache_folder("windows")
        with writing(self._folder):
            self._file: IO[bytes] = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        """Append an array to the file, and return a function that maps it anew."""
        with writing(self._folder):
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        return partial(self._view, offset, array.dtype, array.shape)

    def _view(self, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Map the array at a byte offset, copy-on-write. Its pages are released when it is."""
        if not all(shape):
            return np.empty(shape, dtype)
        return np.asarray(np.memmap(self._file, dtype, "c", offset, shape))
