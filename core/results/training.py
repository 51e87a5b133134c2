"""How a model was trained and how it scored, with the warnings that follow from that."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from cstool.errors import CstoolError, join_names
from cstool.events import EventScores
from cstool.history import History
from cstool.results.robustness import find_weaknesses
from cstool.scores import Scores

HEAD_NAMES = ("placement", "user")
"""The names of the auxiliary heads, in the order in which a model returns those that it has."""

_MAX_UNCERTAIN_SHARE = 0.15


@dataclass(frozen=True, kw_only=True)
class Head:
    """An auxiliary output beside `probabilities` and `embedding`, with a probability per label."""

    name: str
    """The output's name is `placement` or `user`."""
    labels: tuple[str, ...]
    """The head's classes, in the order of its probabilities."""

    def __post_init__(self) -> None:
        if self.name not in HEAD_NAMES or not self.labels:
            raise CstoolError(
                f"There is no head {self.name!r}, or it has no labels.", "Restore it."
            )


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The calibration measured on validation users, with a second network trained without them."""

    users: tuple[str, ...]
    """The validation users. They are among the training users, and their labels count there."""
    windows: int
    """The number of validation windows."""
    temperature: float
    """The divisor of the logits in temperature scaling. It is already folded into the weights."""


@dataclass(frozen=True, kw_only=True)
class BeforeRefit:
    """The training of the model that was scored, which a refit on every user then replaced."""

    train_users: tuple[str, ...]
    """The users whose recordings that model was trained on."""
    labelled_windows: int
    """The number of labelled windows that it used."""


@dataclass(frozen=True, kw_only=True)
class Imported:
    """What `cstool import` did to a user's own model file, and what it could not check."""

    sha256: str
    """The SHA-256 of the original file."""
    changes: tuple[str, ...]
    """What was added around the original's layers, such as a softmax."""
    unverified: tuple[str, ...]
    """A sentence for each thing that could not be verified, or that the bundle cannot do."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """How the weights were trained, and how they scored in PyTorch."""

    run_id: str
    """A digest of the run's weights, windows and labels."""
    method: str
    """The name of the training method."""
    model: str
    """The name of the network architecture."""
    parameters: int
    """The number of parameters in the network."""
    multiply_adds: int
    """The number of multiply-add operations for one window."""
    train_users: tuple[str, ...]
    """The users whose recordings were trained on."""
    test_users: tuple[str, ...]
    """The users whose held-out windows were scored."""
    pretrain_users: tuple[str, ...]
    """The users whose recordings a separately pretrained encoder saw."""
    labelled_windows: int
    """The number of labelled windows used. No further labels were used to choose a checkpoint."""
    unlabelled_windows: int
    """The number of other windows of the training users, which a method may use without labels."""
    scores: Scores
    """The scores on the held-out windows."""
    heads: tuple[Head, ...] = ()
    """The auxiliary heads that were trained. A bundle may leave some out."""
    head_scores: dict[str, Scores] = field(default_factory=dict)
    """The scores of each head by name, where held-out windows have one of its labels."""
    anchor: str | None = None
    """The position or device that the model was trained for, if the data had others too."""
    tuning: Tuning | None = None
    """The calibration on validation users, or None if there was none."""
    levels: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """The RMS amplitude of each sensor at the 1st and 99th percentile of the training windows."""
    encoder: str | None = None
    """The name of the built-in encoder whose training this model builds on, if there is one."""
    credit: str | None = None
    """The authors and licences of the data behind that encoder."""
    mount: str | None = None
    """Whether a motion model was trained for `any` orientation of the device, or a `fixed` one."""
    robustness: dict[str, float] = field(default_factory=dict)
    """The macro-F1 of a sample of the held-out windows, as recorded and under each perturbation."""
    events: EventScores | None = None
    """An event detector's scores on the held-out streams, and otherwise None."""
    history: History | None = None
    """The loss curves, and the score on the training labels. Older runs have none."""
    imported: Imported | None = None
    """What was done to a user's own file. Its training is unknown, so the counts of windows and
    multiply-adds are 0, and `parameters` counts the weights without biases.
    """
    before_refit: BeforeRefit | None = None
    """After a refit, every held-out score is that of this earlier model. Otherwise it is None."""
    uncertain_share: float | None = None
    """The share of the test users' stream that was answered `uncertain`, after smoothing."""
    copied_users: tuple[str, ...] = ()
    """The test users who have a recording that a training user has too."""

    def __post_init__(self) -> None:
        if not self.is_scored and self.imported is None:
            raise CstoolError("It has no scores.", "Restore them.")

    @property
    def is_scored(self) -> bool:
        """False only for a file that was imported without labelled data."""
        return bool(self.scores.confusion_by_user)

    @property
    def multi_label(self) -> bool:
        """Whether several labels can be true at once, each with a probability of its own."""
        return self.scores.decisions_by_user is not None

    @property
    def weaknesses(self) -> list[str]:
        """Warnings with remedies: a score near chance, a lack of robustness, or under-fitting."""
        if not self.is_scored:
            return []
        found = find_weaknesses(self.scores, self.robustness, self.mount)
        if self.imported is not None:
            advice = "Check the order of --labels and --channels, and the rate, units and scaling."
            return [f"The macro-F1 of {self.scores.macro_f1:.2f} is near chance. {advice}"] * len(
                found
            )
        if self.events is not None:  # A good detector's windows score low without its threshold.
            return found
        if (self.uncertain_share or 0) > _MAX_UNCERTAIN_SHARE:
            found.append(
                f"The model answers `uncertain` for {self.uncertain_share:.0%} of the held-out "
                "stream, which the score does not show. Record more people, or personalise it."
            )
        return [*found, warning] if self.history and (warning := self.history.warning) else found

    def describe(self) -> str:
        """Summarise the model and its held-out score in a few words.

        Returns:
            Text such as `imu-gravity, 3 classes, macro-F1 0.950 on ann`.
        """
        if not self.is_scored:
            return f"{self.model}, {len(self.scores.labels)} classes, not scored"
        score = f"macro-F1 {self.scores.macro_f1:.3f}"
        score = score if self.events is None else f"event F1 {self.events.total.f1:.3f}"
        classes = len(self.scores.labels)
        return f"{self.model}, {classes} classes, {score} on {join_names(self.test_users)}"

    @property
    def caveat(self) -> str | None:
        """A warning if the scores may not hold for unseen users, and otherwise None."""
        return " ".join(self._list_caveats()) or None

    def _list_caveats(self) -> Iterator[str]:
        if self.is_scored and not self.train_users:
            yield (
                "cstool cannot know whom this model was trained on. If that includes the people "
                "who were scored, the score flatters it."
            )
        elif not set(self.test_users).isdisjoint((self.before_refit or self).train_users):
            yield (
                "Only one person has labels, so the score comes from held-back data of that same "
                "person and cannot speak for others."
            )
        elif seen := [user for user in self.test_users if user in self.pretrain_users]:
            yield (
                f"The score is on {join_names(self.test_users)}, but the encoder was pretrained on "
                f"people named {join_names(seen)}. If they are the same, it flatters the model."
            )
        if self.copied_users:
            yield (
                f"Recordings of {join_names(self.copied_users)} are copies of ones that the model "
                "was trained on, so the score flatters it. Delete the copies, and train again."
            )
        if self.before_refit is not None:
            yield (
                "The score is that of the model before the refit. This one was then trained on "
                f"the held-out data of {join_names(self.test_users)} too, and has no score of its "
                "own."
            )
