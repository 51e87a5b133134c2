"""The interface between the profiler and the machine that it measures on."""

from typing import Protocol

from cstool.errors import CstoolError
from cstool.profiling.measurement.raw import Samples
from cstool.profiling.results import Conditions, FirmwareMeasurement, Machine
from cstool.runtime import Bundle


class ProfilingTarget(Protocol):
    """Measures model files on one machine. A route is one way of running a file there."""

    machine: Machine
    routes: tuple[str, ...]
    cores: tuple[int, ...] = ()

    def find_obstacle(self, bundle: Bundle, name: str, route: str) -> CstoolError | None:
        """Return the reason why the file cannot run on that route, or None if it can."""

    def measure(self, bundle: Bundle, name: str, route: str) -> Samples | FirmwareMeasurement:
        """Run the file on that route, and return the raw samples or the emulated counts."""

    def read_conditions(self) -> Conditions | None:
        """Read the battery, temperatures and clocks, or return None if there are none."""
        return None

    def close(self) -> None:
        """Leave the machine as it was found."""
        return
