"""The model card, `model.json`: all that an app needs to know about a bundle."""

import re
from dataclasses import dataclass, field

from cstool.errors import CstoolError, join_names
from cstool.lda import LdaProjection
from cstool.recording import UNCERTAIN
from cstool.scores import Scores
from cstool.signals import SignalSpec

CARD_NAME = "model.json"
CARD_VERSION = 1
HEAD_NAMES = ("placement", "user")
"""In the order in which a model returns those that it has."""

_FILE_NAME = re.compile(r"model\.[a-z0-9]+\.[a-z]+|c/[a-z0-9]+")


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """How the probabilities of single windows become answers."""

    time_constant_s: float
    """Of the exponential average over windows; 0 turns it off."""
    min_confidence: float
    """Below this smoothed probability the answer is `uncertain`; 0 turns that off."""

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
    """An output beyond `probabilities` and `embedding`, with a probability for each label."""

    name: str
    """`placement` or `user`."""
    labels: tuple[str, ...]

    def __post_init__(self) -> None:
        if self.name not in HEAD_NAMES or not self.labels:
            raise CstoolError(
                f"There is no head {self.name!r}, or it has no labels.", "Restore it."
            )


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """What was learnt from a second network, which trained without the validation people."""

    users: tuple[str, ...]
    """They are among the training people, and their labels are counted there."""
    windows: int
    temperature: float
    """The logits were divided by it. It is part of the weights."""


@dataclass(frozen=True, kw_only=True)
class Training:
    """Where the weights came from, and how they scored in PyTorch."""

    run_id: str
    """A digest of the run's weights, windows and labels."""
    method: str
    model: str
    parameters: int
    multiply_adds: int
    """Per window."""
    train_users: tuple[str, ...]
    test_users: tuple[str, ...]
    pretrain_users: tuple[str, ...]
    """Whose recordings a separately pretrained encoder saw."""
    labelled_windows: int
    """All that training saw. No further labels chose a checkpoint."""
    unlabelled_windows: int
    """The training people's other windows, which a method may use."""
    scores: Scores
    """On the held-out windows."""
    heads: tuple[Head, ...] = ()
    """Those that were trained. A bundle may leave some out."""
    head_scores: dict[str, Scores] = field(default_factory=dict)
    """By name, where held-out windows have one of the head's labels."""
    anchor: str | None = None
    """The position or device that it was trained for, if the data had others."""
    tuning: Tuning | None = None
    levels: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """By sensor, the root mean square of a quiet and of a loud training window."""

    @property
    def multi_label(self) -> bool:
        """Whether several labels can be true at once, each with a probability of its own."""
        return self.scores.decisions_by_user is not None

    @property
    def caveat(self) -> str | None:
        if not set(self.test_users).isdisjoint(self.train_users):
            return (
                "Only one person has labels, so the score comes from held-back data of that same "
                "person and cannot speak for others."
            )
        if seen := [user for user in self.test_users if user in self.pretrain_users]:
            return (
                f"The score is on {join_names(self.test_users)}, but the encoder was pretrained on "
                f"people named {join_names(seen)}. If they are the same, it flatters the model."
            )
        return None


@dataclass(frozen=True, kw_only=True)
class Verification:
    """One written file on its own engine, at batch 1, against PyTorch on held-out windows."""

    engine: str
    windows: int
    max_difference: float
    """The largest absolute difference in any probability."""
    agreement: float
    """The share of windows with the same top class."""
    macro_f1: float
    latency_us: float | None
    """The median on the exporting computer, on one thread. Not a phone's."""
    executed: bool = True
    """False where the engine does not exist on that computer, and the file was only simulated."""
    reference_macro_f1: float | None = None
    """PyTorch's, on the same windows."""
    still_agreement: float | None = None
    """For a device at rest, the share of PyTorch's sure answers that it keeps, if there are any."""
    full_scale_agreement: float | None = None
    """The same, with every channel at the end of its range."""


@dataclass(frozen=True, kw_only=True)
class Footprint:
    """A C export with its streaming code, linked for a Cortex-M4."""

    flash_bytes: int
    static_bytes: int
    stack_bytes: int
    """An upper bound."""

    @property
    def ram_bytes(self) -> int:
        return self.static_bytes + self.stack_bytes


@dataclass(frozen=True, kw_only=True)
class ModelFile:
    format: str
    precision: str
    sha256: str
    size_bytes: int
    int8_share: float
    """The share of its layers' weights, biases aside, that the file stores as int8."""
    verification: Verification
    tools: dict[str, str]
    """The versions of what converted and verified it."""
    format_versions: dict[str, int] = field(default_factory=dict)
    """What a runtime must know to load it, such as ONNX's `opset` and `ir`."""
    operators: dict[str, int | None] = field(default_factory=dict)
    """Each kind that it uses, with its version where the format has those."""
    remedies: tuple[str, ...] = ()
    """What it took, beyond plain quantisation, to pass as int8."""
    footprint: Footprint | None = None

    @property
    def deployed_bytes(self) -> int:
        """What it adds to an app. For C that is its flash, not the length of its source."""
        return self.footprint.flash_bytes if self.footprint else self.size_bytes


@dataclass(frozen=True, kw_only=True)
class ModelCard:
    labels: tuple[str, ...]
    """In the order of the `probabilities` output."""
    channels: tuple[str, ...]
    units: tuple[str, ...]
    rate_hz: float
    window: int
    hop: int
    smoothing: Smoothing
    training: Training
    files: dict[str, ModelFile]
    """By file name."""
    golden_sha256: str
    multi_label: bool = False
    """Each label has a probability of its own, and they need not add up to 1."""
    heads: tuple[Head, ...] = ()
    """The further outputs of every file."""
    space: LdaProjection | None = None
    personal_sha256: str | None = None
    """Of `personal.json`, in a bundle that is fitted to one wearer."""

    def __post_init__(self) -> None:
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
        # Otherwise code could be built and run under the name of a model, or the other way round.
        if any((file.format == "c") != name.startswith("c/") for name, file in self.files.items()):
            raise CstoolError("A file's format does not fit its name.", "Restore the list.")

    @property
    def spec(self) -> SignalSpec:
        return SignalSpec(
            channels=self.channels, rate_hz=self.rate_hz, window=self.window, hop=self.hop
        )
