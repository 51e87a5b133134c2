"""Splits a table's rows into runs in which the label, user and so on stay the same."""

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray


def find_runs(*columns: NDArray[np.generic]) -> Iterator[slice]:
    """Return the runs of consecutive rows in which none of the (rows,) columns changes."""
    changes = np.flatnonzero(np.any([column[1:] != column[:-1] for column in columns], axis=0)) + 1
    edges = [0, *changes.tolist(), len(columns[0])]
    return (slice(*pair) for pair in itertools.pairwise(edges) if pair[1])


def group_rows(fields: Mapping[str, NDArray[np.str_]]) -> Iterator[NDArray[np.int64]]:
    """Return the row indices of each run of one label, for each person, session and device.

    The rows of different people, sessions and devices may be interleaved.
    """
    rows = np.arange(len(next(iter(fields.values()))))
    if others := [values for name, values in fields.items() if name != "label"]:
        rows = np.lexsort(others)
    return (rows[run] for run in find_runs(*(values[rows] for values in fields.values())))
