"""The user's limits on the size, latency and score of an exported file."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from cstool.card import ModelFile
from cstool.errors import CstoolError

_BYTES = {"": 1, "b": 1, "k": 1e3, "kb": 1e3, "kib": 2**10, "m": 1e6, "mb": 1e6, "mib": 2**20}
_MICROSECONDS = {"": 1, "us": 1, "\N{GREEK SMALL LETTER MU}s": 1, "ms": 1e3, "s": 1e6}


@dataclass(frozen=True, kw_only=True)
class Budget:
    """Limits that a file must meet to be put into the bundle. None means no limit.

    Raises:
        CstoolError: A limit is out of range.
    """

    max_size_bytes: float | None = None
    """The largest size of a file. For C it limits the flash, and for web the download."""
    max_latency_us: float | None = None
    """The largest median latency on this computer. It is not applied to files that cannot run."""
    min_f1: float | None = None
    """The lowest macro-F1 of the file on the held-out windows, from 0 to 1."""

    def __post_init__(self) -> None:
        for name, limit in (("size", self.max_size_bytes), ("latency", self.max_latency_us)):
            if limit is not None and not 0 < limit < math.inf:
                raise CstoolError(f"The {name} budget cannot be {limit:g}.", "Use more than 0.")
        if self.min_f1 is not None and not 0 <= self.min_f1 <= 1:
            raise CstoolError(f"Macro-F1 cannot be {self.min_f1:g}.", "Use 0 to 1, such as 0.9.")

    @classmethod
    def parse(cls, size: str | None, latency: str | None, min_f1: float | None) -> "Budget":
        """Read a budget from text with units.

        Args:
            size: A size such as `64kB` or `1.5MiB`. A bare number is in bytes.
            latency: A time such as `50us` or `0.5ms`. A bare number is in microseconds.
            min_f1: The lowest macro-F1, from 0 to 1.

        Returns:
            The budget, without a limit where an argument is None.

        Raises:
            CstoolError: A value cannot be read, or is out of range.
        """
        return cls(
            max_size_bytes=_parse_quantity(size, _BYTES, "a size", "64kB or 1.5MB"),
            max_latency_us=_parse_quantity(latency, _MICROSECONDS, "a latency", "50us or 2ms"),
            min_f1=min_f1,
        )

    def missed_by(self, file: ModelFile) -> str | None:
        """Check a file against the limits.

        Args:
            file: The file's entry in the model card.

        Returns:
            A description of each limit that it misses, or None if it meets them all.
        """
        found, size, misses = file.verification, file.deployed_bytes, []
        if self.max_size_bytes is not None and size > self.max_size_bytes:
            misses.append(f"its {size:,} bytes are over the budget of {self.max_size_bytes:,.0f}")
        latency_us = found.latency_us
        if self.max_latency_us and latency_us is not None and latency_us > self.max_latency_us:
            misses.append(f"its {latency_us:.1f} µs are over the budget of {self.max_latency_us:g}")
        if self.min_f1 is not None and (f1 := found.macro_f1 or 0) < self.min_f1:
            misses.append(f"its macro-F1 of {f1:.4f} is under {self.min_f1:g}")
        return ", and ".join(misses) or None


def _parse_quantity(
    text: str | None, units: Mapping[str, float], kind: str, like: str
) -> float | None:
    if text is None:
        return None
    match = re.fullmatch(r"([0-9]+\.?[0-9]*|\.[0-9]+) *(\D*)", text.strip().casefold())
    if match is None or match[2] not in units:
        raise CstoolError(f"Cannot read {text!r} as {kind}.", f"Write it like {like}.")
    return float(match[1]) * units[match[2]]
