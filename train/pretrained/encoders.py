"""Decides which pretrained encoder a training starts from, if any."""

import logging
from pathlib import Path

from cstool.errors import CstoolError, join_names
from cstool.recordings import Dataset
from cstool.runtime.builtin import BUILT_IN_MODELS
from cstool.signals import SignalSpec
from cstool.train.artifacts.encoder import Encoder, is_encoder
from cstool.train.data.signal_choice import choose_spec
from cstool.train.method_table import find_method_kind
from cstool.train.model_choice import GRAVITY_MODELS, choose_model_name
from cstool.train.pretrained.overlap import find_seen_users
from cstool.train.settings import NO_ENCODER, TrainSettings

log = logging.getLogger(__name__)

ENCODERS_FOLDER = Path(__file__).resolve().parent

_MAX_CLASSES = 200  # With more, the network narrows itself to fit its budget.


def choose_encoder(dataset: Dataset, settings: TrainSettings) -> Encoder | None:
    """Return the encoder that the settings name, or by default a built-in one that fits."""
    if settings.encoder is not None and is_encoder(Path(settings.encoder)):
        return Encoder.open(settings.encoder)
    if settings.encoder == NO_ENCODER:
        return None
    if settings.encoder in BUILT_IN_MODELS:
        if seen := find_seen_users(dataset):
            raise CstoolError(
                f"The built-in encoder was trained on {join_names(seen)} of {dataset.source}, so "
                "a score on them would mean nothing.",
                f"Use --encoder {NO_ENCODER}.",
            )
        return Encoder.open(ENCODERS_FOLDER / settings.encoder)
    if settings.encoder is not None:
        return Encoder.open(settings.encoder)
    if not find_method_kind(settings.method).starts_pretrained:
        return None
    return _choose_built_in(dataset, choose_spec(dataset, settings), settings)


def name_built_in(encoder: Encoder | None) -> str | None:
    """Return the name of a built-in encoder, and None for any other."""
    return encoder.folder.name if encoder and encoder.folder.parent == ENCODERS_FOLDER else None


def _choose_built_in(dataset: Dataset, spec: SignalSpec, settings: TrainSettings) -> Encoder | None:
    name = next((n for n, own in BUILT_IN_MODELS.items() if own == tuple(spec.sensors)), None)
    if (
        name is None
        or choose_model_name(settings, spec) not in GRAVITY_MODELS
        or len(dataset.labels) > _MAX_CLASSES
    ):
        return None
    encoder = Encoder.open(ENCODERS_FOLDER / name)
    own = encoder.record.spec
    if (spec.rate_hz, spec.window) != (own.rate_hz, own.window):
        log.info("Training from scratch: the built-in encoder takes only %s.", own)
    elif find_seen_users(dataset):
        log.info("Training from scratch: the built-in encoder has seen people in this data set.")
    else:
        log.info("Starting from the built-in encoder %s; --encoder none does without.", name)
        return encoder
    return None
