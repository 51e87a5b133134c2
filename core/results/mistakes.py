"""A model's answers for one recording, which show where the model or a label is wrong."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, kw_only=True)
class RecordingScore:
    """How a model did on one labelled recording, or on one labelled range of a recording."""

    source: str
    """The file, or the name that a recording was given in code."""
    user: str
    label: str
    predicted: str
    """The model's most frequent answer."""
    mistaken_for: str | None
    """The most frequent wrong answer, or None if there was none."""
    answers: int
    """The number of windows. For an event detector, that of true events and false ones."""
    wrong: int
    start_s: float
    """The start of the longest run of wrong answers, or of all answers if none was wrong.

    It counts from the file's first sample.
    """
    end_s: float


class Scored(NamedTuple):
    """A recording's score, with a piece of its signal to draw."""

    score: RecordingScore
    excerpt: NDArray[np.float32]
    """The (frames, channels) from the middle of the score's time range."""
