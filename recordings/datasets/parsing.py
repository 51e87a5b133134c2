"""The parsing steps that the readers of public data sets share."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cstool.errors import CstoolError
from cstool.recording import Recording, Track
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.tables.clocks import convert_to_ns
from cstool.recordings.tables.runs import find_runs
from cstool.recordings.tables.table import TextTable, is_first_row
from cstool.signals import axes
from cstool.system.extras import require

MatchedFiles = list[tuple[Path, re.Match[str]]]

SIX_AXES = (*axes("acc"), *axes("gyro"))
NINE_AXES = (*SIX_AXES, *axes("mag"))


@contextmanager
def open_published(
    path: Path, is_header: Callable[[Sequence[str]], bool], expected: str, names: Sequence[str] = ()
) -> Iterator[TextTable]:
    with closing(read_file_blocks(path)) as blocks:
        yield TextTable(blocks, str(path), is_header, expected, names)


def read_matrix(
    path: Path, width: int, columns: Sequence[int] | None = None
) -> NDArray[np.float64]:
    """Read some or all columns of a file of numbers without a header."""
    names = [f"column_{number + 1}" for number in range(width)]
    hint = f"as published, it has {width} numbers on each line"
    with open_published(path, lambda cells: is_first_row(cells, width), hint, names) as table:
        return table.read_numbers([names[index] for index in columns or range(width)])


def convert_times(times: NDArray[np.float64], unit_ns: int, path: Path) -> NDArray[np.int64]:
    """Convert a whole file's times, in a unit of `unit_ns`, to nanoseconds."""
    return convert_to_ns(times, unit_ns, range(1, len(times) + 1), str(path))


def make_track(sensor: str, timestamps_ns: NDArray[np.int64], values: NDArray[np.float64]) -> Track:
    """Build a track of three axes. A value too large for float32 becomes infinite."""
    with np.errstate(over="ignore"):
        narrow = values.astype(np.float32)
    return Track(channels=axes(sensor), timestamps_ns=timestamps_ns, values=narrow)


def read_matlab_arrays(path: Path, names: Sequence[str]) -> list[NDArray[Any]]:
    """Read the named variables of a MATLAB file, each as (rows, columns) numbers."""
    require("matlab", f"Reading {path}")
    from scipy.io import loadmat

    try:
        content = loadmat(str(path), variable_names=names)
        return [np.atleast_2d(content[name]).astype(np.float64) for name in names]
    except Exception as error:  # A damaged file makes SciPy raise nearly anything.
        raise CstoolError(
            f"{path} is damaged, or lacks one of {', '.join(names)}.", "Download it again."
        ) from error


def split_by_label(
    path: Path,
    channels: Sequence[str],
    timestamps_ns: NDArray[np.int64],
    values: NDArray[np.float64],
    codes: NDArray[Any],
    labels: Mapping[Any, str],
) -> Iterator[Recording]:
    """Yield a recording for each run of one code, leaving out the codes that have no label."""
    for run in find_runs(codes):
        if (label := labels.get(codes[run.start].item())) is not None:
            source = f"{path} (from row {run.start + 1})"
            part = Recording.from_columns(source, channels, timestamps_ns[run], values[run])
            yield replace(part, label=label)
