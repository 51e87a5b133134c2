"""The settings of a detector's training, for gestures and for falls."""

from dataclasses import dataclass, field

from cstool.train.tasks.events.sequences import Variation
from cstool.train.tasks.events.timing import FALLS, GESTURES, Timing


@dataclass(frozen=True, kw_only=True)
class DetectorRecipe:
    timing: Timing = GESTURES
    variation: Variation = field(default_factory=Variation)
    hops: int = 14
    """The length of each sequence, beyond its first window."""
    events: int = 24
    """The sequences in a batch that are drawn around an event."""
    anywhere: int = 4
    """Those drawn from any moment of the training users' segments."""
    background: int = 14
    """Those drawn from each kind of other background."""
    hard_negatives: int = 3
    """Those drawn again from the background that has lately raised a false alarm."""
    variants: int = 12
    """Those of events that are reversed or turned, and then are classes of their own."""
    generated_clips: int = 900
    hard_probability: float = 0.2
    """Background is a hard negative from this probability of an event on."""
    hard_kept: int = 400
    event_weight: float = 4.0
    variant_weight: float = 0.3
    weight_decay: float = 0.02


def choose_recipe(falls: bool) -> DetectorRecipe:
    if not falls:
        return DetectorRecipe()
    variation = Variation(speed=0.15, warp=0.15, gain=0.25, axis_gain=0.1)
    return DetectorRecipe(timing=FALLS, variation=variation, variants=0)
