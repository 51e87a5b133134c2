"""Moves a large data set's samples to disk as it is read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from cstool.recording import Recording, Track
from cstool.system import array_store


class _MemoryMappedTracks(Mapping[str, Track]):
    def __init__(self, store: array_store.ArrayStore, tracks: Mapping[str, Track]) -> None:
        self._parts = {
            sensor: (track.channels, store.put(track.timestamps_ns), store.put(track.values))
            for sensor, track in tracks.items()
        }

    def __getitem__(self, sensor: str) -> Track:
        channels, map_timestamps, map_values = self._parts[sensor]
        return Track(channels=channels, timestamps_ns=map_timestamps(), values=map_values())

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)


def collect_recordings(
    recordings: Iterable[Recording], *, with_wholes: bool = True
) -> tuple[Recording, ...]:
    """Collect recordings into a tuple, memory-mapping those beyond the in-memory budget.

    Without `with_wholes`, the recordings that they are parts of have been collected already.
    """
    result, total_bytes, store = [], 0, None
    wholes: dict[tuple[str, tuple[str, ...], str], Recording] = {}

    def keep(one: Recording) -> Recording:
        nonlocal total_bytes, store
        total_bytes += sum(t.timestamps_ns.nbytes + t.values.nbytes for t in one.tracks.values())
        if total_bytes <= array_store.MAX_IN_MEMORY_BYTES:
            return one
        store = store or array_store.ArrayStore()
        return replace(one, tracks=_MemoryMappedTracks(store, one.tracks))

    for one in recordings:
        if with_wholes and one.whole is not None:  # All its time ranges share one copy of it.
            key = (one.whole.source, one.whole.channels, one.position)
            wholes[key] = wholes.get(key) or keep(one.whole)
            one = replace(one, whole=wholes[key])
        result.append(keep(one))
    return tuple(result)
