"""The results of a benchmark, which training produces and the report shows."""

from dataclasses import dataclass, field

from cstool.history import History
from cstool.scores import Scores
from cstool.signals import SignalSpec

COMPARISON_VERSION = 1


@dataclass(frozen=True, kw_only=True)
class DomainSplit:
    """The role of each domain, such as a user, in one split. All methods share the split."""

    train: tuple[str, ...]
    """The domains whose recordings are trained on."""
    labelled: tuple[str, ...]
    """The training domains that the labelled windows come from."""
    validation: tuple[str, ...]
    """The domains that are set aside for validation."""
    test: tuple[str, ...]
    """The domains that are scored."""


@dataclass(frozen=True, kw_only=True)
class Point:
    """One window in a t-SNE plot of a method's embedding."""

    x: float
    """The first t-SNE coordinate."""
    y: float
    """The second t-SNE coordinate."""
    label: str
    """The window's true class."""
    domain: str
    """The domain that the window comes from."""
    is_test: bool
    """Whether that is a test domain."""


@dataclass(frozen=True, kw_only=True)
class Trial:
    """The result of one method on one split, with one amount of labels."""

    method: str
    """The name of the method."""
    shots: int
    """The number of labelled windows per class."""
    split: int
    """The index of the split."""
    labels_used: int
    """The number of windows whose label was used, validation included."""
    seconds: float
    """The time that the trial took."""
    scores: Scores
    """The scores on the test domains."""
    points: tuple[Point, ...]
    """The t-SNE plot of the embedding. Only the first split has one."""
    share: float | None = None
    """The fraction of labels used, if that was given in place of `shots`, which is then 0."""
    head_scores: dict[str, Scores] = field(default_factory=dict)
    """The scores of each auxiliary head, by name."""
    calibration_s: float | None = None
    """The seconds of calibration data per class and user, in the personal protocol."""
    history: History | None = None
    """The loss curves and the score on the training labels, if the trial trained a network."""


@dataclass(frozen=True, kw_only=True)
class Spread:
    """The summary statistics of one figure over the splits."""

    mean: float
    """The mean over the splits."""
    sd: float | None
    """The sample standard deviation, or None if there is one split."""
    values: tuple[float, ...]
    """The value in each split."""


@dataclass(frozen=True, kw_only=True)
class SummaryRow:
    """The result of one method with one amount of labels, over all splits."""

    method: str
    """The name of the method."""
    shots: int
    """The number of labelled windows per class."""
    labels_used: float
    """The mean number of windows whose label was used, validation included."""
    macro_f1: Spread
    """The macro-F1, from 0 to 1."""
    accuracy: Spread
    """The accuracy, from 0 to 1."""
    seconds: float
    """The mean time that a trial took."""
    p_value: float | None
    """The p-value of the difference in macro-F1 from the best method with as many labels.

    The test is a two-sided Wilcoxon signed-rank test, paired by split. The value is None for the
    best method itself, and if there is one split.
    """
    is_best: bool
    """Whether this method has the highest mean macro-F1 with this amount of labels."""
    share: float | None = None
    """The fraction of labels used, if that was given in place of `shots`, which is then 0."""
    mcc: Spread | None = None
    """The Matthews correlation coefficient, averaged over the classes."""
    class_f1: dict[str, float] = field(default_factory=dict)
    """The F1 of each class, averaged over the splits that test the class."""
    head_accuracy: dict[str, float] = field(default_factory=dict)
    """The mean accuracy of each auxiliary head, by name."""
    calibration_s: float | None = None
    """The seconds of calibration data per class and user, in the personal protocol."""

    @property
    def amount(self) -> str:
        """The amount of labels as text, such as `10`, `10%` or `5 s`."""
        return format_label_amount(self)


def format_label_amount(row: Trial | SummaryRow) -> str:
    """Format the shots, label fraction or calibration time, such as `10`, `10%` or `5 s`."""
    if row.calibration_s is not None:
        return f"{row.calibration_s:g} s"
    return str(row.shots) if row.share is None else f"{100 * row.share:g}%"


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The settings and summarised results of a benchmark."""

    data: str
    """The name of the data set."""
    protocol: str
    """The name of the evaluation protocol."""
    alpha: float
    """The share of the domains that are trained on."""
    beta: float
    """The share of the training domains that provide labels."""
    seed: int
    """The seed of the splits and of training."""
    validation_labels: bool
    """Whether checkpoints were chosen on the fully labelled validation domains."""
    model: str
    """The name of the network architecture."""
    steps: int
    """The number of training steps."""
    spec: SignalSpec
    """The channels, rate, window and hop of the models."""
    labels: tuple[str, ...]
    """The class names."""
    splits: tuple[DomainSplit, ...]
    """The domains of each split."""
    mmd: Spread
    """The squared maximum mean discrepancy between the training and the test domains."""
    standings: tuple[SummaryRow, ...]
    """The summary rows, one for each method and amount of labels."""
    maps: dict[str, tuple[Point, ...]]
    """The t-SNE plot of each method, for the first split and the most labels."""
    credit: str | None
    """The attribution of a public data set, or None."""
    histories: dict[str, tuple[History, ...]] = field(default_factory=dict)
    """The loss curves and training score of each trial that trained a network, by method."""

    @property
    def amount_name(self) -> str:
        """The heading for the amount of labels, which is `shots` or `calibration`."""
        return "shots" if self.standings[0].calibration_s is None else "calibration"

    @property
    def tested_on(self) -> str:
        """A sentence that says what the scores generalise to."""
        split = self.splits[0]
        if self.protocol == "personal":
            return "Tested on unseen people, in other sessions than the one they calibrated in."
        if set(split.test) & set(split.train):
            return "Tested on later recordings of the people who trained, not on unseen people."
        return "Tested on domains that training never saw."
