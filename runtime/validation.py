"""Checks the samples that a caller pushes, and brings them into one type and shape."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cstool.errors import CstoolError, join_names


def validate_samples(
    source: str,
    sensors: Mapping[str, Sequence[str]],
    sensor: str,
    timestamps_ns: ArrayLike,
    values: ArrayLike,
) -> tuple[NDArray[np.int64], NDArray[np.float32]]:
    """Return (samples,) timestamps and (samples, channels) values of one of a model's `sensors`."""
    if sensor not in sensors:
        raise CstoolError(f"{source} takes no sensor {sensor!r}.", f"Push {join_names(sensors)}.")
    channels = sensors[sensor]
    try:
        with np.errstate(over="ignore"):
            stamps, rows = np.atleast_1d(timestamps_ns), np.asarray(values, dtype=np.float32)
    except (TypeError, ValueError) as error:
        raise CstoolError(
            f"The {sensor} samples are not arrays of numbers.", "Pass one row per timestamp."
        ) from error
    if not stamps.size and not rows.size:
        return np.empty(0, np.int64), np.empty((0, len(channels)), np.float32)
    # Whole floats are fine; fractions mean that these are seconds.
    whole = stamps.dtype.kind == "f" and np.all(
        (np.abs(stamps) < 2.0**63) & (stamps == np.floor(stamps))
    )
    if stamps.dtype.kind not in "iu" and not whole:
        raise CstoolError(
            f"The {sensor} timestamps are not whole numbers.",
            "Pass nanoseconds as integers: round(seconds * 1e9).",
        )
    if rows.ndim < 2 and 1 in (len(stamps), len(channels)):
        rows = rows.reshape(1, -1) if len(stamps) == 1 else rows.reshape(-1, 1)
    if stamps.ndim != 1 or rows.shape != (len(stamps), len(channels)):
        raise CstoolError(
            f"{sensor} got timestamps of shape {stamps.shape} and values of {rows.shape}.",
            f"Pass one row of {join_names(channels)} for each timestamp.",
        )
    return stamps.astype(np.int64, copy=False), rows
