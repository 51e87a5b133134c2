"""Makes a recording of a reader's tracks, adding gravity back where it was recorded apart."""

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording, Track
from cstool.recordings.units import GRAVITY
from cstool.signals import group_by_sensor, sort_channels
from cstool.system.array_store import is_long, iterate_blocks, join_blocks
from cstool.tracks import map_track, select_period


def build_recording(
    source: str, tracks: dict[str, Track], read_as: str, time_zone: tzinfo | None = None
) -> Recording:
    """Make a recording of tracks. If `acc` is missing, it is linear acceleration plus gravity."""
    tracks = dict(tracks)
    gravity, linear = tracks.pop(GRAVITY, None), tracks.get("linear_acc")
    if gravity and linear and "acc" not in tracks and len(gravity.values):
        names = tuple(name.removeprefix("linear_") for name in linear.channels)
        if [name[-1] for name in gravity.channels] == [name[-1] for name in names]:
            tracks = {"acc": replace(_add_gravity(linear, gravity), channels=names), **tracks}
    if not tracks:
        raise CstoolError(
            f"{source} holds gravity alone.", "Give it together with the acceleration's file."
        )
    order = group_by_sensor(
        sort_channels(name for track in tracks.values() for name in track.channels)
    )
    tracks = {sensor: tracks[sensor] for sensor in order}
    return Recording(source=source, tracks=tracks, read_as=read_as, time_zone=time_zone)


def _add_gravity(linear: Track, gravity: Track) -> Track:
    clocks_ns = iterate_blocks(linear.timestamps_ns, gravity.timestamps_ns)
    if len(linear.values) == len(gravity.values) and all(
        np.array_equal(a, b) for a, b in clocks_ns
    ):
        sums = (own + more for own, more in iterate_blocks(linear.values, gravity.values))
        return replace(linear, values=join_blocks(sums))
    reach_s = 3 * (gravity.typical_step_s or 0)

    def add(block: Track) -> Track:
        near, stamps = gravity, block.timestamps_ns
        if is_long(gravity.values) and len(stamps):
            end_s = np.ptp(stamps) / 1e9 + 2 * reach_s
            near = select_period(gravity, int(stamps.min()), -2 * reach_s, end_s)
        return _add_interpolated(block, near, reach_s)

    return map_track(add, linear)


def _add_interpolated(linear: Track, gravity: Track, reach_s: float) -> Track:
    if not len(gravity.values):
        return linear.rows(np.zeros(len(linear.values), bool))
    order = np.argsort(gravity.timestamps_ns, kind="stable")
    known = gravity.timestamps_ns[order] - gravity.timestamps_ns[order[0]]
    wanted = linear.timestamps_ns - gravity.timestamps_ns[order[0]]
    interpolated = np.column_stack(
        [np.interp(wanted, known, axis[order]) for axis in gravity.values.T]
    )
    # Gravity is not extrapolated, or interpolated across a gap.
    distance = np.abs(wanted - known[np.minimum(np.searchsorted(known, wanted), len(known) - 1)])
    near = distance <= 1e9 * reach_s
    return replace(linear, values=(linear.values + interpolated).astype(np.float32)).rows(near)
