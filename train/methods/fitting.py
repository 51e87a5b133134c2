"""Trains a network on windows, with the same result each time for one seed."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import torch
from torch import Tensor

from cstool.errors import CstoolError
from cstool.history import History, LossCurve
from cstool.signals import SignalSpec
from cstool.train.artifacts.encoder import Encoder
from cstool.train.augment import build_augmentations
from cstool.train.augment.motion import Orientation
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.scoring import compute_scores
from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.loop.distributed import rank
from cstool.train.loop.job import TrainingJob
from cstool.train.methods import build_method, build_pretrainer
from cstool.train.model_choice import choose_model_name
from cstool.train.models import build_network
from cstool.train.models.imu_gravity import ImuGravity
from cstool.train.models.inference import predict_in_batches
from cstool.train.models.network import CompactNetwork, Network
from cstool.train.models.user_modules import UserEncoderNetwork
from cstool.train.settings import TrainSettings

_SCORED_WINDOWS = 2048
_SAMPLE_WINDOWS = 4096  # These suffice to measure the signal's scale and how the device is worn.


def choose_device(name: str) -> torch.device:
    if name == "auto":
        return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")
    try:
        return torch.zeros(1, device=name).device
    except (AssertionError, ImportError, RuntimeError) as error:
        raise CstoolError(
            f"PyTorch cannot use the device {name!r} here.", "Use auto, cpu, cuda or mps."
        ) from error


def build_untrained(settings: TrainSettings, spec: SignalSpec, classes: int) -> Network:
    if isinstance(settings.model, str | None):
        return build_network(choose_model_name(settings, spec), spec, classes)
    return UserEncoderNetwork(spec, classes, settings.model)


def fit_network(
    windows: WindowSet,
    classes: int,
    settings: TrainSettings,
    *,
    encoder: Encoder | None = None,
    validation: WindowSet | None = None,
    show_progress: bool = False,
    checkpoints: Checkpoints | None = None,
    curves: list[LossCurve] | None = None,
) -> Network:
    """Build and train a network, and return it on the CPU in evaluation mode.

    The loss of each stage is added to `curves`.
    """
    method = build_method(settings.method)
    prepared = prepare_training(windows, classes, settings, encoder, validation, show_progress)
    with prepared as (network, job):
        method.fit(network, replace(job, checkpoints=checkpoints or Checkpoints()))
    if curves is not None:
        curves += job.curves
    return network.cpu().eval()


def measure_fit(
    network: Network, windows: WindowSet, labels: Sequence[str], curves: Sequence[LossCurve]
) -> History:
    """Score the network on its own training labels."""
    sample = windows.select(windows.labels != UNLABELLED).spread(_SCORED_WINDOWS)
    scores = compute_scores(predict_in_batches(network.probabilities, sample), sample, labels)
    return History(curves=tuple(curves), train_macro_f1=scores.macro_f1)


def pretrain_network(
    windows: WindowSet, settings: TrainSettings, show_progress: bool, checkpoints: Checkpoints
) -> tuple[Network, dict[str, Tensor]]:
    """Return a network whose encoder alone is trained, and that encoder's Fisher information."""
    method = build_pretrainer(settings.method)
    with prepare_training(windows, 2, settings, None, None, show_progress) as (network, job):
        fisher = method.pretrain(network, replace(job, checkpoints=checkpoints))
    return network.cpu(), fisher


def _choose_orientation(network: Network, mount: str) -> Orientation:
    """A network with gravity-frame features needs less rotation than one on the raw axes.

    The papers' networks are for reproducing their results, and under-fit when they are flipped.
    """
    if mount == "fixed":
        return "strapped" if isinstance(network, ImuGravity) else "rotated"
    learns_flips = isinstance(network, CompactNetwork) and not network.is_flip_invariant
    return "flipped" if learns_flips else "rotated"


@contextmanager
def prepare_training(
    windows: WindowSet,
    classes: int,
    settings: TrainSettings,
    encoder: Encoder | None,
    validation: WindowSet | None,
    show_progress: bool,
) -> Iterator[tuple[Network, TrainingJob]]:
    """Yield a new network and its job, with the random generators seeded inside the block."""
    device = choose_device(settings.device)
    sample = torch.from_numpy(windows.spread(_SAMPLE_WINDOWS).values())

    def new_network() -> Network:
        network = build_untrained(settings, windows.spec, classes)
        network.fit_scaling(sample)
        return network.to(device)

    # Initial weights and dropout come from the global generators; the caller's state is put back.
    gpus = [] if device.type == "cpu" else [device]
    with (
        torch.random.fork_rng(gpus, device_type=device.type if gpus else "cuda"),
        torch.backends.cudnn.flags(enabled=True, deterministic=True, allow_tf32=False),
    ):
        (torch.manual_seed if gpus else torch.default_generator.manual_seed)(settings.seed)
        network = new_network()
        orientation = _choose_orientation(network, settings.mount)
        augmentations = build_augmentations(windows.spec, sample, orientation=orientation)
        job = TrainingJob(
            windows=windows,
            classes=classes,
            domain=settings.domain,
            augmentations=augmentations if settings.augment else (),
            steps=settings.steps,
            validation=validation,
            fisher=None if encoder is None else encoder.load_into(network),
            new_network=new_network,
            rng=torch.Generator().manual_seed(settings.seed + rank()),
            device=device,
            show_progress=show_progress,
        )
        yield network, job
