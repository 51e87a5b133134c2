"""Collects the constants that the C and Java ports take from Python, so that none can drift."""

from types import ModuleType

from cstool.runtime import golden, interpolation, personal, resampler, sensor_buffer
from cstool.runtime.band import alignment, clusters, contact, follower, patterns
from cstool.runtime.decoders import peaks

BAND = (patterns, contact, clusters, alignment, follower)
STREAM = (sensor_buffer, interpolation, resampler, peaks, personal, golden)


def list_constants(*modules: ModuleType) -> dict[str, float | tuple[float, ...]]:
    """Return each public number, or tuple of numbers, by its name."""
    return {
        name: value
        for module in modules
        for name, value in vars(module).items()
        if name.isupper() and name[0] != "_" and isinstance(value, int | float | tuple)
    }
