"""What the readers of public data sets share."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.extras import require
from cstool.recording import Recording
from cstool.recordings.io.text import file_blocks
from cstool.recordings.tables.clocks import from_numbers
from cstool.recordings.tables.runs import runs_of
from cstool.recordings.tables.table import Table, is_first_row
from cstool.signals import axes

Files = list[tuple[Path, re.Match[str]]]

SIX_AXES = (*axes("acc"), *axes("gyro"))
NINE_AXES = (*SIX_AXES, *axes("mag"))


def matrix_of(path: Path, width: int, columns: Sequence[int] | None = None) -> NDArray[np.float64]:
    """Some or all columns of a file of numbers without a header."""
    names = [f"column_{number + 1}" for number in range(width)]
    with closing(file_blocks(path)) as blocks:
        hint = f"as published, it has {width} numbers on each line"
        table = Table(blocks, str(path), lambda cells: is_first_row(cells, width), hint, names)
        return table.numbers([names[index] for index in columns or range(width)])


def clock_of(times: NDArray[np.float64], unit_ns: int, path: Path) -> NDArray[np.int64]:
    return from_numbers(times, unit_ns, range(1, len(times) + 1), str(path))


def matlab_arrays(path: Path, names: Sequence[str]) -> list[NDArray[Any]]:
    """Each as (rows, columns) numbers."""
    require("matlab", f"Reading {path}")
    from scipy.io import loadmat

    try:
        content = loadmat(str(path), variable_names=names)
        return [np.atleast_2d(content[name]).astype(np.float64) for name in names]
    except Exception as error:  # A damaged file makes SciPy raise nearly anything.
        raise CstoolError(
            f"{path} is damaged, or lacks one of {', '.join(names)}.", "Download it again."
        ) from error


def labelled_runs(
    path: Path,
    channels: Sequence[str],
    timestamps_ns: NDArray[np.int64],
    values: NDArray[np.float64],
    codes: NDArray[Any],
    labels: Mapping[Any, str],
) -> Iterator[Recording]:
    """A recording for each run of one code. Rows with a code that has no label are left out."""
    for run in runs_of(codes):
        if (label := labels.get(codes[run.start].item())) is not None:
            source = f"{path} (from row {run.start + 1})"
            part = Recording.from_columns(source, channels, timestamps_ns[run], values[run])
            yield replace(part, label=label)
