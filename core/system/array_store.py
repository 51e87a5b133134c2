"""Memory-mapped storage for arrays that are too large to keep in memory."""

import tempfile
import weakref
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

    def put(self, array: NDArray[Any]) -> "StoredArray":
        """Append an array to the file, and return a handle to it."""
        with writing(self._folder):
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        return StoredArray(self, offset, array.dtype, array.shape)

    def view(self, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Map the array at a byte offset into memory, copy-on-write."""
        if not all(shape):
            return np.empty(shape, dtype)
        return np.asarray(np.memmap(self._file, dtype, "c", offset, shape))


class StoredArray:
    """A handle to one array in an `ArrayStore`."""

    def __init__(
        self, store: ArrayStore, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]
    ) -> None:
        self._store, self._location = store, (offset, dtype, shape)

    def get(self) -> NDArray[Any]:
        """Return a new mapping of the array, whose pages are released when the array is."""
        return self._store.view(*self._location)
