"""Arrays that are too large to hold, in files that are mapped into memory as they are read."""

import tempfile
import weakref
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cstool.atomic import writing
from cstool.cache import cache_folder

HELD_BYTES = 64 * 2**20
"""Up to so much of a data set, and of its windows, simply stays in memory."""


class ArrayStore:
    """A file without a name, which goes when this object or its process does.

    It lies in the cache and not in /tmp, which is often memory itself.
    """

    def __init__(self) -> None:
        self._folder = cache_folder("windows")
        with writing(self._folder):
            self._file: IO[bytes] = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any]) -> "StoredArray":
        with writing(self._folder):
            offset = self._file.seek(0, 2)
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        return StoredArray(self, offset, array.dtype, array.shape)

    def view(self, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        if not all(shape):
            return np.empty(shape, dtype)
        return np.asarray(np.memmap(self._file, dtype, "c", offset, shape))


class StoredArray:
    def __init__(
        self, store: ArrayStore, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]
    ) -> None:
        self._store, self._location = store, (offset, dtype, shape)

    def get(self) -> NDArray[Any]:
        """Mapped anew each time, so that its pages leave this process when the array does."""
        return self._store.view(*self._location)
