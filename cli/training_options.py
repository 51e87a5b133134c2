"""The options that `train`, `pretrain` and `benchmark` share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from cstool.cli.options import split_commas

if TYPE_CHECKING:
    from cstool.train import TrainSettings

METHODS_HELP = (
    "auto, supervised, mixup, contrastsense, collossl, ccil, claudia or episodic, "
    "with options as NAME:KEY=VALUE,KEY=VALUE."
)


def drop_unset(**options: Any) -> dict[str, Any]:
    """Keep the options that were set, so that only the library defines the defaults."""
    return {
        name: split_commas(value) if isinstance(value, list) else value
        for name, value in options.items()
        if value is not None
    }


@dataclass(frozen=True, kw_only=True)
class SettingsFlags:
    """The options of all three commands. Here and in subclasses, names are `TrainSettings`'s."""

    model: Annotated[
        str | None,
        Option(
            help="The network: imu-gravity, imu-gravity-invariant, imu-cnn, emg-mlp, emg-bands, or "
            "a paper's: deepsense, emg-convnet, collossl-cnn, ccil-cnn-256, claudia-lstm. "
            "Default: a compact one that fits the signal."
        ),
    ] = None
    mount: Annotated[
        str | None,
        Option(
            help="any (the default), or fixed for a strapped device whose orientation has meaning."
        ),
    ] = None
    channels: Annotated[
        list[str] | None, Option(help="Sensors or channels to use, such as acc,gyro or acc_x.")
    ] = None
    rate_hz: Annotated[
        float | None,
        Option("--rate", metavar="HZ", help="The model's sampling rate. Default: IMU 50, EMG 200."),
    ] = None
    window: Annotated[
        int | None, Option(help="Window length in samples. Default: IMU 4 s, EMG 260 ms.")
    ] = None
    hop: Annotated[
        int | None, Option(help="Samples between windows. Default: a quarter window.")
    ] = None
    seed: Annotated[
        int | None, Option(help="Random seed for the split and training. Default: 0.")
    ] = None
    device: Annotated[
        str | None, Option(help="cpu, cuda or mps. Default: a GPU if there is one.")
    ] = None

    def parse(self, **others: Any) -> "TrainSettings":
        from cstool.train import TrainSettings

        return TrainSettings(**drop_unset(**vars(self), **others))


@dataclass(frozen=True, kw_only=True)
class ClassifierFlags(SettingsFlags):
    """The options of `train` and `benchmark`."""

    steps: Annotated[
        int | None, Option(help="Optimiser steps in the last training stage. Default: 1500.")
    ] = None
    augment: Annotated[
        bool, Option(help="Augment the data to imitate other people and placements.")
    ] = True
    anchor: Annotated[str | None, Option(help="The position or device to train for.")] = None
    positions: Annotated[
        list[str] | None, Option(help="Join these devices, or all, into one input.")
    ] = None


@dataclass(frozen=True, kw_only=True)
class SplitFlags(SettingsFlags):
    """The options of `train` and `pretrain`. A benchmark's protocol makes its own splits."""

    domain: Annotated[
        list[str] | None,
        Option(help="Fields that define a domain for contrastsense, such as user,position."),
    ] = None
    test_users: Annotated[
        list[str] | None, Option("--test-user", help="Hold these people out for testing.")
    ] = None
    test_share: Annotated[
        float | None, Option(help="Fraction of people to hold out for testing. Default: 0.25.")
    ] = None
