"""What a user can choose about training."""

from dataclasses import dataclass

from cstool.errors import CstoolError, choose
from cstool.recordings.dataset import DOMAIN_FIELDS
from cstool.train.method_table import find_method_kind, list_methods


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    method: str = "auto"
    """A name, or `name:option=value,option=value`."""
    model: str | None = None
    """None takes the compact model of the data's modality."""
    shots: int | None = None
    """Labelled windows per class, in total and without overlap. None uses every label."""
    seed: int = 0
    """Decides who is left out, which shots are drawn, and every random choice in training."""
    encoder: str | None = None
    """The folder of a pretrained encoder to start from. It brings its model and signal."""
    domain: tuple[str, ...] = ("user",)
    """What ContrastSense becomes invariant to: user, device, position, dataset, or several."""
    steps: int = 1500
    """Of the last stage of training."""
    augment: bool = True
    channels: tuple[str, ...] = ()
    """Sensors or single channels. Empty takes EMG if there is any, else acc and gyro."""
    rate_hz: float | None = None
    """None takes 50 for IMU and 200 for EMG."""
    window: int | None = None
    """In samples. None takes 4 s for IMU and 260 ms for EMG."""
    hop: int | None = None
    """In samples. None takes a quarter of the window."""
    test_users: tuple[str, ...] = ()
    """The people left out for the score. Empty draws `test_share` of them."""
    test_share: float = 0.25
    device: str = "auto"
    """A PyTorch device. `auto` takes a GPU when there is one."""
    anchor: str | None = None
    """The position or device that the model is for. ColloSSL also learns from the others."""
    positions: tuple[str, ...] = ()
    """Devices worn together to join into one input, or `all`."""
    tune: bool = True
    """Calibrate, and choose the smoothing, on validation people. It takes a second training."""
    validation_users: tuple[str, ...] = ()
    """Empty draws a quarter of the training people, if four or more have labels."""

    @property
    def multi_label(self) -> bool:
        """Whether a label such as `walking;talking` is several, and not a class of its own."""
        return find_method_kind(self.method).multi_label

    @property
    def needs_companions(self) -> bool:
        return find_method_kind(self.method).needs_synchronised_devices

    def __post_init__(self) -> None:
        if self.shots is not None and self.shots < 1:
            raise CstoolError(f"Cannot train on {self.shots} shots.", "Use 1 or more.")
        for name in self.domain or ("",):
            choose(dict.fromkeys(DOMAIN_FIELDS), name, "kind of domain")
        if self.positions and (self.anchor is not None or self.needs_companions):
            raise CstoolError(
                "A model takes either one anchor or several positions.", "Leave out --positions."
            )
        if self.validation_users and (self.shots or self.multi_label or not self.tune):
            names = " or ".join(list_methods(lambda kind: kind.multi_label))
            raise CstoolError(
                f"Validation people are not used with --shots, --no-tune or the method {names}.",
                "Leave out --validation-user.",
            )
        if self.steps < 1:
            raise CstoolError(f"Cannot train for {self.steps} steps.", "Use 1 or more.")
        if not 0 <= self.seed < 2**63:
            raise CstoolError(f"The seed cannot be {self.seed}.", "Use 0 to 2^63 - 1.")
        if not 0 < self.test_share < 1:
            raise CstoolError(
                f"The test share cannot be {self.test_share}.",
                "Use a share between 0 and 1: export needs held-out windows to verify on.",
            )
