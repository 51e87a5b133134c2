"""Converts any readable recording to the canonical CSV, for `cstool convert`."""

import itertools
import os
from collections import Counter
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recording import Recording, concatenate_recordings, regular_timestamps
from cstool.recordings import ReadOptions, read_recording, write_recording
from cstool.recordings.validation import check_upsampling, warn_of_implausible
from cstool.runtime.windows import make_no_window_error, stream_frames, warn_of_irregular
from cstool.signals import SignalSpec


def convert(
    recording: str | os.PathLike[str] | Recording,
    out: str | os.PathLike[str],
    *,
    rate_hz: float | None = None,
    input_rate_hz: float | None = None,
    position: str | None = None,
    options: ReadOptions | None = None,
) -> Recording:
    """Write a recording as the canonical CSV, and log the problems that `inspect` finds in it.

    Args:
        recording: A recording, or the path of one in any format that cstool reads.
        out: The CSV file to write.
        rate_hz: The rate to resample to, in the same way as for a model. By default every sample is
            kept.
        input_rate_hz: The sampling rate of a file that has no time column.
        position: The device to read from a file that holds several.
        options: The columns, units and platform of a file that does not state them.

    Returns:
        The recording as it was written.

    Raises:
        CstoolError: If the recording cannot be read or resampled, or `out` is the recording itself
            or cannot be written.
    """
    if isinstance(recording, Recording):
        result = recording
    else:
        result = read_recording(
            recording, rate_hz=input_rate_hz, position=position, options=options
        )
        is_path = isinstance(recording, str | os.PathLike)
        if is_path and Path(out).exists() and Path(out).samefile(recording):
            raise CstoolError(f"{out} is the recording itself.", "Give --out another name.")
    warn_of_implausible(result)
    if rate_hz is not None:
        result = _resample(result, rate_hz)
    write_recording(result, out)
    return result


def _resample(recording: Recording, rate_hz: float) -> Recording:
    spec = SignalSpec(channels=recording.channels, rate_hz=rate_hz, window=2, hop=1)
    check_upsampling([recording], rate_hz, recording.source)
    irregular = Counter[str]()
    blocks = (
        Recording.from_columns(
            recording.source,
            spec.channels,
            piece.origin_ns + regular_timestamps(len(piece.values), rate_hz, piece.first),
            piece.values,
        )
        for piece in stream_frames(recording, spec, irregular)
    )
    if (first := next(blocks, None)) is None:
        raise make_no_window_error(recording, spec)
    resampled = concatenate_recordings(itertools.chain([first], blocks))
    warn_of_irregular(recording.source, irregular)
    return resampled
