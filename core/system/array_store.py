"""Memory-mapped storage for arrays that are too large to keep in memory.

A mapped page stays resident once it has been read. So code that may meet a long array goes through
it with `iterate_blocks`, which gives the pages back, or judges it by `sample_rows`.
"""

import mmap
import sys
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.typing import NDArray

from cstool.system.atomic import writing
from cstool.system.cache import find_room

MAX_IN_MEMORY_BYTES = 64 * 2**20
"""A data set, or its windows, stays in memory up to this size, and one array up to a quarter."""
BLOCK_ROWS = 2**19
"""An array of up to so many rows is handled whole. That is 87 minutes at 100 Hz."""

_SAMPLED_RUNS = 32
_own_mappings = weakref.WeakSet[mmap.mmap]()


class ArrayStore:
    """An anonymous temporary file of arrays, deleted when this object and its views have ended."""

    def __init__(self) -> None:
        self._folder = find_room("windows")
        with writing(self._folder):
            self._file: IO[bytes] = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, array: NDArray[Any]) -> Callable[[], NDArray[Any]]:
        """Append an array to the file, and return a function that maps it anew."""
        with writing(self._folder):
            offset = self._file.seek(0, 2)
            for (block,) in iterate_blocks(array):
                self._file.write(np.ascontiguousarray(block).reshape(-1).view(np.uint8).data)
            self._file.flush()
        return partial(self.view, offset, array.dtype, array.shape)

    def view(self, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...]) -> NDArray[Any]:
        """Map the array at a byte offset. What is written to it goes to the file."""
        return np.asarray(map_array(self._file, dtype, "r+", offset, shape))


class ArrayBuilder:
    """Joins blocks of rows into one array, which is memory-mapped if it grows large."""

    def __init__(self) -> None:
        self.rows = 0
        self._blocks: list[NDArray[Any]] = []
        self._bytes = 0
        self._store: ArrayStore | None = None

    def append(self, block: NDArray[Any]) -> None:
        self.rows += len(block)
        self._bytes += block.nbytes
        self._blocks.append(block)
        if self._bytes > MAX_IN_MEMORY_BYTES // 4:
            self._store = self._store or ArrayStore()
            for one in self._blocks:
                self._store.put(one.astype(self._blocks[0].dtype, copy=False))
            self._blocks = [self._blocks[0][:0].copy()]

    def build(self) -> NDArray[Any]:
        """Return the rows so far. There must have been a block, if only an empty one."""
        if self._store is None:
            return np.concatenate(self._blocks)
        return self._store.view(0, self._blocks[0].dtype, (self.rows, *self._blocks[0].shape[1:]))


def map_array(
    file: IO[bytes] | Path,
    dtype: np.dtype[Any],
    mode: Literal["r+", "c"],
    offset: int,
    shape: tuple[int, ...],
) -> NDArray[Any]:
    """Map an array whose pages `release_pages` may drop, and with them any copy-on-write change."""
    if not all(shape):
        return np.empty(shape, dtype)
    array = np.memmap(file, dtype, mode, offset, shape)
    assert isinstance(array.base, mmap.mmap)
    _own_mappings.add(array.base)
    return array


def release_pages(array: NDArray[Any]) -> None:
    """Let the pages behind an array of `map_array` leave memory. They return when they are read."""
    owner: object = array
    while isinstance(owner, np.ndarray):
        owner = owner.base
    if sys.platform != "win32" and isinstance(owner, mmap.mmap) and owner in _own_mappings:
        owner.madvise(mmap.MADV_DONTNEED)


def iterate_blocks(*arrays: NDArray[Any], rows: int = 0) -> Iterator[list[NDArray[Any]]]:
    """Yield the same rows of each array, block after block. Empty arrays give one empty block."""
    rows = rows or BLOCK_ROWS
    for first in range(0, max(len(arrays[0]), 1), rows):
        yield [array[first : first + rows] for array in arrays]
        for array in arrays:
            release_pages(array)


def join_blocks(blocks: Iterable[NDArray[Any]]) -> NDArray[Any]:
    builder = ArrayBuilder()
    for block in blocks:
        builder.append(block)
    return builder.build()


def is_long(array: NDArray[Any]) -> bool:
    return len(array) > BLOCK_ROWS


def take_columns(values: NDArray[Any], columns: list[int]) -> NDArray[Any]:
    """Copy some columns out. A long array that has just those is returned itself."""
    if not is_long(values):
        return values[:, columns]
    if columns == list(range(values.shape[1])):
        return values
    return join_blocks(block[:, columns] for (block,) in iterate_blocks(values))


def sample_rows(array: NDArray[Any]) -> NDArray[Any]:
    """Return an array itself, or one block's worth of evenly spaced runs of a long one's rows."""
    if not is_long(array):
        return array
    length, runs = max(BLOCK_ROWS // _SAMPLED_RUNS, 2), []
    for first in np.linspace(0, len(array) - length, _SAMPLED_RUNS).astype(int):
        runs.append(array[first : first + length].copy())
        release_pages(array)
    return np.concatenate(runs)
