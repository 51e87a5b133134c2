"""The model card, `model.json`: all that an app needs to know about a bundle."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from cstool.errors import CstoolError, join_names
from cstool.events import BACKGROUND, Detection, EventScores
from cstool.history import History
from cstool.lda import LdaProjection
from cstool.recording import UNCERTAIN
from cstool.robustness import find_weaknesses
from cstool.scores import Scores
from cstool.signals import SignalSpec

CARD_NAME = "model.json"
CARD_VERSION = 2
"""The newest format that is read. Only event detectors and imported models need it."""
HEAD_NAMES = ("placement", "user")
"""The names of the auxiliary heads, in the order in which a model returns those that it has."""

_FILE_NAME = re.compile(r"model\.[a-z0-9]+\.[a-z]+|c/[a-z0-9]+")
_MAX_UNCERTAIN_SHARE = 0.15


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """The settings that turn per-window probabilities into predictions."""

    time_constant_s: float
    """The time constant of the exponential moving average over windows. 0 turns it off."""
    min_confidence: float
    """Below this smoothed probability the prediction is `uncertain`. 0 turns that off."""

    def __post_init__(self) -> None:
        if not 0 <= self.time_constant_s <= 3600:
            raise CstoolError(
                f"Cannot smooth over {self.time_constant_s} s.", "Use 0 (off) to 3600 seconds."
            )
        if not 0 <= self.min_confidence <= 1:
            raise CstoolError(
                f"The minimum confidence cannot be {self.min_confidence}.", "Use 0 (off) to 1."
            )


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
        """This is False only for a file that was imported without labelled data."""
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


@dataclass(frozen=True, kw_only=True)
class Verification:
    """The comparison of a file with PyTorch, or with the file that was imported.

    The file is run by its own engine, at batch size 1.
    """

    engine: str
    """The name and version of the engine that ran the file."""
    windows: int
    """The number of windows that were compared."""
    max_difference: float
    """The largest absolute difference in any probability."""
    agreement: float
    """The share of windows with the same top class."""
    macro_f1: float | None
    """The file's macro-F1 on those that are held out and labelled, or None if there are none."""
    latency_us: float | None
    """The median latency on one thread of the exporting computer, or None if it was not run."""
    executed: bool = True
    """This is False if the exporting computer lacks the engine, so the file was only simulated."""
    reference_macro_f1: float | None = None
    """PyTorch's macro-F1 on the same windows."""
    still_agreement: float | None = None
    """The share of PyTorch's confident predictions that the file keeps for a device at rest.

    It is None if PyTorch makes no confident prediction there.
    """
    full_scale_agreement: float | None = None
    """The same share for windows with every channel at the end of its range."""
    embedding_error: float | None = None
    """The RMS distance from the original's embedding, relative to its length. Old cards lack it."""
    answers: int = 0
    """The number of a stream's final answers that were compared: one for each window or event."""
    changed_answers: int = 0
    """How many of those differ from the original's, after smoothing, novelty and peak picking."""
    scored_windows: int | None = None
    """The number of windows behind the macro-F1. Older cards lack it, and scored all of them."""
    changed_scored_windows: int | None = None
    """How many of those have another top class than in the original."""


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """The memory use of a C export with its streaming code, linked for a Cortex-M4."""

    flash_bytes: int
    """The size of the code and constants."""
    static_bytes: int
    """The size of the statically allocated RAM."""
    stack_bytes: int
    """An upper bound on the size of the stack."""

    @property
    def ram_bytes(self) -> int:
        """The static RAM and the stack together."""
        return self.static_bytes + self.stack_bytes


@dataclass(frozen=True, kw_only=True)
class ModelFile:
    """The card's entry for one exported model, which is a file or a folder."""

    format: str
    """The format is `onnx`, `tflite`, `executorch`, `coreml` or `c`."""
    precision: str
    """The precision is `fp32`, `fp16` or `int8`."""
    sha256: str
    """The SHA-256 of the file, or of the `sha256sum` listing of a folder."""
    size_bytes: int
    """The size on disk."""
    int8_share: float
    """The share of its layers' weights, biases aside, that the file stores as int8."""
    verification: Verification
    """The result of comparing the file with PyTorch."""
    tools: dict[str, str]
    """The versions of the packages that converted and verified the file."""
    format_versions: dict[str, int] = field(default_factory=dict)
    """The format versions that a runtime must support, such as ONNX's `opset` and `ir`."""
    operators: dict[str, int | None] = field(default_factory=dict)
    """The operators that the file uses, each with its version if the format has versions."""
    remedies: tuple[str, ...] = ()
    """The quantisation fallbacks that were needed for the int8 file to pass verification."""
    footprint: Footprint | None = None
    """The memory use on a microcontroller. Only a C export has it."""

    @property
    def deployed_bytes(self) -> int:
        """The size that the model adds to an app. For C this is its flash, not its source."""
        return self.footprint.flash_bytes if self.footprint else self.size_bytes


@dataclass(frozen=True, kw_only=True)
class ModelCard:
    """The content of a bundle's `model.json`: its input, outputs, files and provenance."""

    labels: tuple[str, ...]
    """The class names, in the order of the `probabilities` output."""
    channels: tuple[str, ...]
    """The canonical names of the input channels, in the order of a window's columns."""
    units: tuple[str, ...]
    """The unit of each channel."""
    rate_hz: float
    """The sampling rate of the model's input."""
    window: int
    """The number of samples in a window."""
    hop: int
    """The number of samples from the start of one window to the start of the next."""
    smoothing: Smoothing
    """The default smoothing and confidence threshold."""
    training: Training
    """How the model was trained, and how it scored."""
    files: dict[str, ModelFile]
    """The exported models, by file name."""
    golden_sha256: str
    """The SHA-256 of `golden.json`, which holds test windows and their expected outputs."""
    multi_label: bool = False
    """Whether each label has an independent probability, so that they need not add up to 1."""
    heads: tuple[Head, ...] = ()
    """The auxiliary outputs that every file has."""
    space: LdaProjection | None = None
    """The LDA projection of the embedding, with the class prototypes and the novelty threshold.

    A model without one cannot be personalised, and does not detect novel movement.
    """
    personal_sha256: str | None = None
    """The SHA-256 of `personal.json` in a personalised bundle, and otherwise None."""
    detection: Detection | None = None
    """The peak picking of an event detector, or None for a model that labels every window."""

    def __post_init__(self) -> None:
        if self.detection is not None and (
            self.labels[0] != BACKGROUND
            or len(self.detection.durations) != len(self.labels)
            or self.multi_label
            or self.hop > self.window
        ):
            raise CstoolError("The detection settings do not fit the model.", "Restore them.")
        if self.units != self.spec.units:
            raise CstoolError("The units do not fit the channels.", "Use the canonical units.")
        if self.labels != self.training.scores.labels or UNCERTAIN in self.labels:
            raise CstoolError("The labels are not those that were trained.", "Restore them.")
        if self.multi_label != self.training.multi_label or self.heads != tuple(
            head for head in self.training.heads if head in self.heads
        ):
            raise CstoolError("The outputs are not those that were trained.", "Restore them.")
        if self.space is not None and len(self.space.means) != len(self.labels):
            raise CstoolError("The space does not fit the labels.", "Restore it.")
        if not self.files or not all(_FILE_NAME.fullmatch(name) for name in self.files):
            raise CstoolError(
                "It must list files, each named model.<precision>.<ext> or c/<precision>.",
                "Restore the list.",
            )
        # Otherwise C code could be compiled and run under a model file's name, or the reverse.
        if any((file.format == "c") != name.startswith("c/") for name, file in self.files.items()):
            raise CstoolError("A file's format does not fit its name.", "Restore the list.")

    @property
    def format_version(self) -> int:
        """The oldest format that holds this card. An older runtime refuses a newer format."""
        return 1 if self.detection is None and self.training.imported is None else 2

    @property
    def spec(self) -> SignalSpec:
        """The channels, rate, window and hop as a `SignalSpec`."""
        return SignalSpec(
            channels=self.channels, rate_hz=self.rate_hz, window=self.window, hop=self.hop
        )
