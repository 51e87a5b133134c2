"""Merges devices that were worn together into one recording, with channels like `torso:acc_x`."""

import re
from collections.abc import Sequence
from dataclasses import replace

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.signals import is_channel


def normalise_position(position: str) -> str:
    """Spell a position as in a channel's name: `Left arm` becomes `left_arm`."""
    return re.sub(r"[\s.-]+", "_", position.lower())


def merge_devices(devices: Sequence[Recording]) -> Recording:
    """Merge the devices into one recording, prefixing each channel with its device's position."""
    tracks = {}
    for device in devices:
        position = normalise_position(device.position)
        if not is_channel(f"{position}:acc_x"):
            raise CstoolError(
                f"The position {device.position!r} of {device.source} cannot name a channel.",
                "Use up to 40 ASCII letters, digits and underscores.",
            )
        for sensor, track in device.tracks.items():
            channels = tuple(f"{position}:{name}" for name in track.channels)
            tracks[f"{position}:{sensor}"] = replace(track, channels=channels)
    return replace(devices[0], tracks=tracks, position="", device="")
