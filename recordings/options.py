"""What a user can tell about recordings, where the files do not."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

from cstool.errors import CstoolError, choose, join_names
from cstool.recordings.units import GRAVITY, METADATA_FIELDS, QUANTITIES, parse_unit_factor
from cstool.signals import MAX_RATE_HZ, MIN_RATE_HZ, axes, is_channel

Pairs = tuple[tuple[str, str], ...]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    rate_hz: float | None = None
    """Stands in for a time column that is missing, or too coarse to use."""
    position: str | None = None
    """Picks one device from a file that holds several; `all` joins them."""
    platform: str | None = None
    """`ios` or `android`. On iOS, acceleration has the opposite sign."""
    columns: Pairs = ()
    """A header's text, and what it holds: a channel, `time`, `label`, `user`, or `-` for nothing.
    Without any header's text they are all the columns, in order."""
    units: Pairs = ()
    """`time` or a sensor, and its unit or the factor to the canonical one."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise CstoolError(
                f"A recording cannot have a rate of {self.rate_hz:g} Hz.",
                f"Use {MIN_RATE_HZ} to {MAX_RATE_HZ}.",
            )
        choose(dict.fromkeys(("android", "ios")), self.platform or "ios", "platform")
        others = ("time", *METADATA_FIELDS, *axes(GRAVITY), "-")
        for _, role in self.columns:
            if not is_channel(role) and role not in others:
                raise CstoolError(
                    f"A column cannot hold {role!r}.",
                    f"Name a channel such as acc_x or emg_1, or {join_names(others, 12)}.",
                )
        if len({bool(header) for header, _ in self.columns}) > 1:
            raise CstoolError(
                "Some columns are given by name and some by order.",
                "Write them all like t=time,x=acc_x, or all like time,acc_x.",
            )
        for kind, unit in self.units:
            choose(dict.fromkeys(QUANTITIES), kind, "quantity")
            parse_unit_factor(kind, unit, "The units")

    @property
    def is_positional(self) -> bool:
        return bool(self.columns) and not self.columns[0][0]


def parse_pairs(texts: Iterable[str] | None) -> Pairs:
    """From `a=b,c=d`, or with semicolons. What has no `=` gets an empty first half."""
    items = [item for text in texts or () for item in re.split("[,;]", text) if item.strip()]
    return tuple((a.strip(), b.strip()) for a, _, b in (item.rpartition("=") for item in items))
