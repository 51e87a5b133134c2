"""The results of a benchmark, which training produces and the report shows."""

from dataclasses import dataclass, field

from cstool.scores import Scores
from cstool.signals import SignalSpec

COMPARISON_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class DomainSplit:
    """Who had which role in one split. All methods share it."""

    train: tuple[str, ...]
    labelled: tuple[str, ...]
    """The training domains that the shots come from."""
    validation: tuple[str, ...]
    test: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Point:
    """One window in a t-SNE of a method's embedding."""

    x: float
    y: float
    label: str
    domain: str
    is_test: bool


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One method on one split with one number of shots."""

    method: str
    shots: int
    split: int
    labels_used: int
    """Windows whose label was used, validation included."""
    seconds: float
    scores: Scores
    points: tuple[Point, ...]
    """For the first split only."""
    share: float | None = None
    """Of the labels, where that takes the place of `shots`, which is then 0."""
    head_scores: dict[str, Scores] = field(default_factory=dict)
    calibration_s: float | None = None
    """For each class of each wearer, in the personal protocol."""


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Over splits."""

    mean: float
    sd: float | None
    """The sample standard deviation; None for one split."""
    values: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class SummaryRow:
    """One method with one number of shots, over all splits."""

    method: str
    shots: int
    labels_used: float
    macro_f1: Spread
    accuracy: Spread
    seconds: float
    p_value: float | None
    """Two-sided Wilcoxon signed-rank test of macro-F1, paired by split, against the best mean at
    these shots. None for that method itself, and for one split."""
    is_best: bool
    share: float | None = None
    """Of the labels, where that takes the place of `shots`, which is then 0."""
    mcc: Spread | None = None
    class_f1: dict[str, float] = field(default_factory=dict)
    """The mean over the splits that test the class."""
    head_accuracy: dict[str, float] = field(default_factory=dict)
    calibration_s: float | None = None

    @property
    def amount(self) -> str:
        return format_label_amount(self)


def format_label_amount(row: Trial | SummaryRow) -> str:
    """How many labels: such as `10`, `10%` or `5 s`."""
    if row.calibration_s is not None:
        return f"{row.calibration_s:g} s"
    return str(row.shots) if row.share is None else f"{100 * row.share:g}%"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    data: str
    protocol: str
    alpha: float
    beta: float
    seed: int
    validation_labels: bool
    model: str
    steps: int
    spec: SignalSpec
    labels: tuple[str, ...]
    splits: tuple[DomainSplit, ...]
    mmd: Spread
    """Squared, between the training and the test domains."""
    standings: tuple[SummaryRow, ...]
    maps: dict[str, tuple[Point, ...]]
    """By method: the t-SNE of the first split, at the most shots."""
    credit: str | None

    @property
    def amount_name(self) -> str:
        return "shots" if self.standings[0].calibration_s is None else "calibration"

    @property
    def tested_on(self) -> str:
        """What the scores can speak for."""
        split = self.splits[0]
        if self.protocol == "personal":
            return "Tested on unseen people, in other sessions than the one they calibrated in."
        if set(split.test) & set(split.train):
            return "Tested on later recordings of the people who trained, not on unseen people."
        return "Tested on domains that training never saw."
