"""What the profiler needs of the place where it measures."""

from typing import Protocol

from cstool.errors import CstoolError
from cstool.profiling.measurement.samples import Samples
from cstool.profiling.results import Conditions, Machine
from cstool.runtime import Bundle


class ProfilingTarget(Protocol):
    machine: Machine
    routes: tuple[str, ...]
    cores: tuple[int, ...]

    def find_obstacle(self, bundle: Bundle, name: str, route: str) -> CstoolError | None:
        """Why that file cannot take that route."""

    def measure(self, bundle: Bundle, name: str, route: str) -> Samples: ...

    def read_conditions(self) -> Conditions | None: ...

    def close(self) -> None:
        """Leave it as it was found."""
