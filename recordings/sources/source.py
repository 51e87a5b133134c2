"""What every source provides."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from cstool.recording import Recording


@dataclass(frozen=True, kw_only=True)
class Source:
    blocks: Iterable[Recording]
    """One or more blocks in order of time, each with every sensor's times and canonical values."""
    is_live: bool = False
    """Whether the blocks arrive as they are measured, so that answers should not wait."""
    skipped: Counter[str] = field(default_factory=Counter)
    """What has been left out so far, by a plural noun such as `half lines`."""
