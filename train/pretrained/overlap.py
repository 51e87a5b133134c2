"""Recognises the users whom the built-in models were trained on, so that none of them is scored.

A public data set is recognised by its reader. A copy in another layout is recognised by
fingerprints: hashes of whether the acceleration's magnitude rises or falls over 128 samples. They
do not depend on units, axes or where a file was cut, and no signal can be recovered from them. A
copy that was resampled or coarsely rounded is not recognised.
"""

import base64
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.recording import Recording
from cstool.recordings import Dataset
from cstool.recordings.datasets import PUBLIC_DATASETS
from cstool.recordings.names import sort_naturally
from cstool.records import read_record

SEEN_PATH = Path(__file__).resolve().with_name("seen.json")
SEEN_VERSION = 1

_SPAN = 128
_KEPT_BITS = 10  # One hash in 1,024 is kept, or about three for each minute at 50 Hz.
_MIN_REVERSALS = 16  # A stuck or drifting sensor looks the same in anybody's recording.
_MAX_SAMPLES = 20_000  # Of each recording.
_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio, for Fibonacci hashing.


@dataclass(frozen=True, kw_only=True)
class SeenData:
    """The content of `seen.json`."""

    users: dict[str, tuple[str, ...]]
    """The training users of each public data set."""
    fingerprints: str
    """Little-endian 64-bit hashes, in Base64."""

    @classmethod
    def from_datasets(cls, datasets: Sequence[Dataset], left_out: Collection[str]) -> "SeenData":
        """Describe these data sets without the users `left_out`, named like `WISDM/1600`."""
        seen = {
            d.layout: [r for r in d.recordings if f"{d.layout}/{r.user}" not in left_out]
            for d in datasets
        }
        hashes = np.concatenate([compute_fingerprints(r) for own in seen.values() for r in own])
        return cls(
            users={name: sort_naturally(r.user for r in own) for name, own in seen.items()},
            fingerprints=base64.b64encode(np.unique(hashes).astype("<u8").tobytes()).decode(),
        )

    def find_users(self, dataset: Dataset) -> tuple[str, ...]:
        """Return the users of `dataset` who are among the seen ones."""
        # Data sets that were merged keep their credits, and prefix their users with a folder.
        names = {
            user
            for name, users in self.users.items()
            if PUBLIC_DATASETS[name].credit in (dataset.credit or "")
            for user in users
        }
        found = {user for user in dataset.users if user.rpartition("/")[2] in names}
        known = set(np.frombuffer(base64.b64decode(self.fingerprints), "<u8").tolist())
        for recording in dataset.recordings:
            if recording.user in found:
                continue
            if not known.isdisjoint(compute_fingerprints(recording).tolist()):
                found.add(recording.user)
        return sort_naturally(found)


def find_seen_users(dataset: Dataset) -> tuple[str, ...]:
    """Return the users of `dataset` whom the built-in models and encoders were trained on."""
    return _read_seen_data().find_users(dataset)


@cache
def _read_seen_data() -> SeenData:
    return read_record(SEEN_PATH, SeenData, SEEN_VERSION, "Install cstool again.")


def compute_fingerprints(recording: Recording) -> NDArray[np.uint64]:
    """Hash every run of samples, and keep the hashes that start with zeros (Manber, 1994)."""
    track = recording.tracks.get("acc")
    if track is None or len(track.values) <= _SPAN:
        return np.empty(0, np.uint64)
    power = np.square(track.values[:_MAX_SAMPLES], dtype=np.float64).sum(axis=1)
    rises = power[1:] > power[:-1]
    words = rises.astype(np.uint64)
    for width in (1, 2, 4, 8, 16, 32):  # Each word ends up with 64 consecutive bits.
        words = words[:-width] | (words[width:] << np.uint64(width))
    hashes = words[:-64] * _MULTIPLIER + words[64:]
    hashes = (hashes ^ (hashes >> np.uint64(32))) * _MULTIPLIER
    reversals = np.cumsum(np.diff(rises, prepend=rises[0]))
    varied = reversals[_SPAN - 1 :] - reversals[: len(hashes)] >= _MIN_REVERSALS
    return np.asarray(hashes[varied & (hashes >> np.uint64(64 - _KEPT_BITS) == 0)])
