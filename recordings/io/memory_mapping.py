"""Moves a large data set's samples to disk as it is read."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace

from cstool import array_store
from cstool.recording import Recording, Track


class _MemoryMappedTracks(Mapping[str, Track]):
    def __init__(self, store: array_store.ArrayStore, tracks: Mapping[str, Track]) -> None:
        self._parts = {
            sensor: (track.channels, store.put(track.timestamps_ns), store.put(track.values))
            for sensor, track in tracks.items()
        }

    def __getitem__(self, sensor: str) -> Track:
        channels, timestamps_ns, values = self._parts[sensor]
        return Track(channels=channels, timestamps_ns=timestamps_ns.get(), values=values.get())

    def __iter__(self) -> Iterator[str]:
        return iter(self._parts)

    def __len__(self) -> int:
        return len(self._parts)


def collect_recordings(recordings: Iterable[Recording]) -> tuple[Recording, ...]:
    """Collect recordings into a tuple, memory-mapping those beyond the in-memory budget."""
    result, total_bytes, store = [], 0, None
    for one in recordings:
        total_bytes += sum(t.timestamps_ns.nbytes + t.values.nbytes for t in one.tracks.values())
        if total_bytes > array_store.MAX_IN_MEMORY_BYTES:
            store = store or array_store.ArrayStore()
            one = replace(one, tracks=_MemoryMappedTracks(store, one.tracks))
        result.append(one)
    return tuple(result)
