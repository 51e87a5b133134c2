"""What the profiler needs of the place where it measures."""

from typing import Protocol

from cstool.errors import CstoolError
from cstool.profiling.measurement.samples import Samples
from cstool.profiling.results import Conditions, Machine
from cstool.runtime import Bundle


class Place(Protocol):
    machine: Machine
    routes: tuple[str, ...]
    cores: tuple[int, ...]

    def obstacle(self, bundle: Bundle, name: str, route: str) -> CstoolError | None:
        """Why that file cannot take that route."""

    def sample(self, bundle: Bundle, name: str, route: str) -> Samples: ...

    def conditions(self) -> Conditions | None: ...

    def close(self) -> None:
        """Leave it as it was found."""
