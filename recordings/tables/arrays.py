"""Reads NumPy's and MATLAB's array files as tables."""

import re
import tokenize
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError, join_names
from cstool.recordings.io.archive import check_unpacked_size
from cstool.recordings.io.binary import refuse_foreign_file
from cstool.recordings.io.discovery import read_head
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables.table import MAX_COLUMNS, RowBlock
from cstool.signals import MAX_RATE_HZ, MIN_RATE_HZ
from cstool.system.extras import require

SUFFIXES = (".npy", ".npz", ".mat")

_BLOCK_ROWS = 65_536
_RATE = re.compile(
    r"(.*\.)?(fs|sfreq|s?rate(_hz)?|sampl(e|ing)_?(rate|freq(uency)?)|frequency)", re.I
)
_UNREADABLE = (
    *(ValueError, TypeError, IndexError, KeyError, OverflowError, EOFError, OSError, MemoryError),
    *(NotImplementedError, SyntaxError, tokenize.TokenError, zipfile.BadZipFile, zlib.error),
)


class ArrayTable:
    """The arrays of a file as a `TableSource`.

    `--columns` in order describes the one matrix of that width. Otherwise a vector is a column of
    its own name, and the columns of a matrix `m` are `m_1`, `m_2` and so on, or `m_x` to `m_z` if
    it has three.
    """

    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.source = str(path)
        arrays = _load_arrays(path)
        rates = (float(a) for n, a in arrays.items() if _RATE.fullmatch(n) and _is_number(a))
        self.rate_hz = next((rate for rate in rates if MIN_RATE_HZ <= rate <= MAX_RATE_HZ), None)
        """The rate in a variable such as `fs`, if there is one."""
        # There are more samples than channels, whichever way round they were saved.
        tables = {
            n: a.T if a.ndim == 2 and a.shape[0] < a.shape[1] else a for n, a in arrays.items()
        }
        tables = {n: a for n, a in tables.items() if a.ndim in (1, 2) and len(a)}
        shapes = join_names(f"{name} {array.shape}" for name, array in arrays.items()) or "no array"
        self.contents = shapes
        """The names and shapes of the arrays, for messages."""
        if options.is_positional:
            self.headers = [role for _, role in options.columns]
            wide = [a.reshape(len(a), -1) for a in tables.values() if a.dtype.kind in "biuf"]
            fitting = [matrix for matrix in wide if matrix.shape[1] == len(self.headers)]
            if len(fitting) != 1:
                raise CstoolError(
                    f"--columns gives {len(self.headers)} columns, which fits {len(fitting)} "
                    f"arrays of {path}. It holds {shapes}.",
                    "List every column of one array of (samples, channels), with - for those to "
                    "ignore; or choose by name, like --columns data_1=emg_1.",
                )
            self._columns = list(fitting[0].T)
        else:
            columns = _name_columns(tables)
            self.headers, self._columns = list(columns), list(columns.values())

    def peek_row(self) -> list[str] | None:
        return [str(column[0]) for column in self._columns]

    def skip_row(self) -> None:
        """Refuse, since an array cannot have a row of units above its numbers."""
        raise CstoolError(f"{self.source} has units in place of numbers.", "Give --units.")

    def read_blocks(self, numbers: Sequence[int], texts: Sequence[int] = ()) -> Iterator[RowBlock]:
        lengths = {len(self._columns[index]) for index in (*numbers, *texts)}
        if len(lengths) > 1 or any(self._columns[i].dtype.kind not in "biuf" for i in numbers):
            raise CstoolError(
                f"The columns to read from {self.source} are not numbers of one length. It holds "
                f"{self.contents}.",
                "Leave some out, like --columns gyro_x=-, or save a file for each sensor.",
            )
        for start in range(0, lengths.pop(), _BLOCK_ROWS):
            rows = slice(start, start + _BLOCK_ROWS)
            values = np.column_stack([self._columns[i][rows] for i in numbers]).astype(np.float64)
            cells = [list(map(_format_cell, self._columns[i][rows].tolist())) for i in texts]
            yield RowBlock(range(start + 1, start + 1 + len(values)), values, cells)


def _is_number(array: NDArray[Any]) -> bool:
    return array.ndim == 0 and array.dtype.kind in "iuf"


def _format_cell(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def _name_columns(tables: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    columns = {}
    for name, array in tables.items():
        if array.ndim == 1:
            columns["emg_1" if name.lower() == "emg" else name] = array
        elif array.shape[1] <= MAX_COLUMNS:
            axes = array.shape[1] == 3 and name.lower() != "emg"
            for index, column in enumerate(array.T):
                columns[f"{name}_{'xyz'[index] if axes else index + 1}"] = column
    return columns


def _load_arrays(path: Path) -> dict[str, NDArray[Any]]:
    """Return the arrays by name, with the fields of structures as arrays of their own."""
    if not (head := read_head(path)).startswith((b"\x93NUMPY", b"PK", b"MATLAB 5")):
        refuse_foreign_file(head, str(path))
    check_unpacked_size(path)
    try:
        if path.suffix.lower() == ".mat":
            return dict(_flatten(_load_matlab(path)))
        with path.open("rb") as file:
            loaded = np.load(file, allow_pickle=False)
            return dict(_flatten({"data": loaded} if isinstance(loaded, np.ndarray) else loaded))
    except _UNREADABLE as error:
        raise CstoolError(
            f"Cannot read the arrays in {path}: {' '.join(str(error).split())[:100]}",
            "Save plain arrays of numbers, without Python objects, or save it as CSV.",
        ) from error


def _load_matlab(path: Path) -> Mapping[str, Any]:
    require("matlab", f"Reading {path}")
    from scipy.io import loadmat, matlab

    try:
        variables = loadmat(path, simplify_cells=True)
    except matlab.MatReadError as error:
        raise ValueError(error) from error
    return {name: value for name, value in variables.items() if not name.startswith("__")}


def _flatten(variables: Mapping[str, Any]) -> Iterator[tuple[str, NDArray[Any]]]:
    """Yield the arrays. A structure's name prefixes its fields' unless it is the only variable."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {field: value[field] for field in value.dtype.names}
        if isinstance(value, dict):
            prefix = f"{name}." * (len(variables) > 1)
            yield from ((prefix + field, array) for field, array in _flatten(value))
        elif isinstance(value, np.ndarray | int | float):
            yield name, np.asarray(value).squeeze()
