"""Works on tracks block by block, so that one of many days takes no more memory than an hour."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Track
from cstool.system.array_store import ArrayBuilder, is_long, iterate_blocks, sample_rows

_block_spans = WeakKeyDictionary[Track, list[tuple[int, int]]]()


def split_track(track: Track, rows: int = 0) -> Iterator[Track]:
    for timestamps_ns, values in iterate_blocks(track.timestamps_ns, track.values, rows=rows):
        yield replace(track, timestamps_ns=timestamps_ns, values=values)


def join_tracks(blocks: Iterable[Track]) -> Track:
    """Join one or more blocks of a sensor's samples."""
    timestamps, values = ArrayBuilder(), ArrayBuilder()
    for block in blocks:
        timestamps.append(block.timestamps_ns)
        values.append(block.values)
    return replace(block, timestamps_ns=timestamps.build(), values=values.build())


def map_track(change: Callable[[Track], Track], track: Track) -> Track:
    """Apply a change that treats each sample on its own."""
    return join_tracks(map(change, split_track(track))) if is_long(track.values) else change(track)


def sample_track(track: Track) -> Track:
    """Return a track itself, or evenly spaced stretches of a long one, to judge it by."""
    stamps, values = sample_rows(track.timestamps_ns), sample_rows(track.values)
    return replace(track, timestamps_ns=stamps, values=values)


def iterate_steps(track: Track) -> Iterator[NDArray[np.float64]]:
    """Yield the seconds from each timestamp to the next, in blocks."""
    stamps = track.timestamps_ns
    return ((late - early) / 1e9 for early, late in iterate_blocks(stamps[:-1], stamps[1:]))


def select_period(track: Track, origin_ns: int, start_s: float, end_s: float) -> Track:
    """Return the samples from `start_s` after `origin_ns` until just before `end_s`."""

    def select(block: Track) -> Track:
        elapsed_s = (block.timestamps_ns - origin_ns) / 1e9
        return block.rows((start_s <= elapsed_s) & (elapsed_s < end_s))

    if not is_long(track.values):
        return select(track)
    if track not in _block_spans:  # A week may have thousands of labelled spans to cut out.
        stamps = (block.timestamps_ns for block in split_track(track))
        _block_spans[track] = [(int(own.min()), int(own.max())) for own in stamps]
    blocks = zip(split_track(track), _block_spans[track], strict=True)
    return join_tracks(
        select(block)
        if start_s <= (last - origin_ns) / 1e9 and (first - origin_ns) / 1e9 < end_s
        else replace(block, timestamps_ns=block.timestamps_ns[:0], values=block.values[:0])
        for block, (first, last) in blocks
    )
