"""`cstool train`: recordings to a scored run."""

import hashlib
import itertools
import logging
import math
import os
import time
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cstool.card import Smoothing, Training
from cstool.errors import CstoolError, join_names
from cstool.extras import installed_versions, require
from cstool.recordings import Dataset, load_dataset
from cstool.recordings.dataset import natural_order
from cstool.recordings.multi_device import join_devices
from cstool.runtime.levels import measure_levels
from cstool.signals import by_sensor, in_order
from cstool.train.artifacts.encoder import Encoder
from cstool.train.artifacts.run import (
    WEIGHTS_NAME,
    WINDOWS_NAME,
    Run,
    RunRecord,
    check_run_target,
    pack_windows,
)
from cstool.train.artifacts.storage import compute_checksums
from cstool.train.data.multi_label import encode_multi_hot, list_single_labels
from cstool.train.data.splits import choose_validation_users, split_windows
from cstool.train.data.synchronisation import select_anchor_windows
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.data.windowset import UNLABELLED, WindowSet
from cstool.train.evaluation.scoring import compute_scores, run_engine, score_heads
from cstool.train.settings import TrainSettings

log = logging.getLogger(__name__)

_CALIBRATION_WINDOWS = 512
_SMOOTHING_IN_WINDOWS = 0.5
_MIN_CONFIDENCE = 0.5
_TUNING_SHARE = 0.5  # Of the steps, for the network that is measured on the validation people.
_LEVEL_WINDOWS = 4096


def train(
    data: str | os.PathLike[str] | Dataset,
    out: str | os.PathLike[str] | None = None,
    settings: TrainSettings | None = None,
    *,
    where: Mapping[str, Collection[str]] | None = None,
    show_progress: bool = True,
) -> Run:
    """Train on some people, score on the others, and save the run: by default under `runs/`.

    `where` narrows the data, as in `Dataset.where`.
    """
    require("train", "Training")
    settings = settings or TrainSettings()
    if int(os.environ.get("WORLD_SIZE") or 1) > 1:
        raise CstoolError(
            "Only pretraining runs under torchrun.", "Run `cstool pretrain` there, then --encoder."
        )
    check_run_target(_name_new_folder() if out is None else Path(out))
    dataset = join_devices(load_dataset(data).where(where or {}), settings.positions)
    encoder = None if settings.encoder is None else Encoder.open(settings.encoder)
    if encoder is not None:
        settings = _inherit_from_encoder(settings, encoder)
    seen = () if encoder is None else encoder.record.users
    windows = cut_labelled_windows(dataset, settings)
    windows = select_anchor_windows(windows, settings.anchor, paired=settings.needs_companions)
    labels, spec = dataset.labels, windows.spec
    if settings.multi_label:
        labels = list_single_labels(labels)
        windows = encode_multi_hot(windows, dataset.labels, labels)
    unused = in_order(c for r in dataset.recordings for c in r.channels if c not in spec.channels)
    if unused and not settings.channels:
        log.info("Not using %s; --channels chooses otherwise.", join_names(by_sensor(unused)))
    split = split_windows(windows, labels, settings, seen)
    validating = choose_validation_users(split.train, settings)

    # PyTorch takes seconds to load, so mistakes in the data are reported before it does.
    from safetensors.torch import save

    from cstool.train.calibration.lda import fit_network_lda
    from cstool.train.calibration.temperature import apply_temperature
    from cstool.train.calibration.tuning import tune_on_validation_users
    from cstool.train.fitting import choose_model_name, fit_network
    from cstool.train.models.engine import TorchEngine
    from cstool.train.trainer.checkpoints import Checkpoints

    pretrained = None if encoder is None else encoder.record.sha256
    checkpoints = Checkpoints.for_training(split.train, (settings, labels, pretrained))
    fit = partial(
        fit_network,
        classes=len(labels),
        encoder=encoder,
        show_progress=show_progress,
        checkpoints=checkpoints,
    )
    tuned = None
    if validating:
        brief = replace(settings, steps=math.ceil(_TUNING_SHARE * settings.steps))
        tuned = tune_on_validation_users(validating, split.train, partial(fit, settings=brief))
    network = fit(split.train, settings=settings)
    if tuned is not None:
        apply_temperature(network, tuned.record.temperature)
    space = None
    if not network.multi_label:
        space = fit_network_lda(
            network, split.train, None if tuned is None else tuned.novelty_threshold
        )
    files = {
        WEIGHTS_NAME: save(network.state_dict()),
        WINDOWS_NAME: pack_windows(_sample_calibration_windows(split.train), split.test),
    }
    sha256 = compute_checksums(files)
    identity = repr((sha256, spec, labels, sorted(set(split.test.users.tolist()))))
    heads = network.head_labels
    names = ["probabilities", *(head.name for head in heads)]
    outputs = run_engine(TorchEngine(network), split.test, names)
    training = Training(
        run_id=hashlib.sha256(identity.encode()).hexdigest()[:16],
        method=settings.method,
        model=choose_model_name(settings, windows),
        parameters=network.parameter_count(),
        multiply_adds=network.multiply_adds(),
        train_users=natural_order(split.train.users.tolist()),
        test_users=natural_order(split.test.users.tolist()),
        pretrain_users=seen,
        labelled_windows=int(np.sum(split.train.labels != UNLABELLED)),
        unlabelled_windows=int(np.sum(split.train.labels == UNLABELLED)),
        scores=compute_scores(outputs["probabilities"], split.test, labels),
        anchor=settings.anchor,
        tuning=None if tuned is None else tuned.record,
        levels=measure_levels(spec, split.train.spread(_LEVEL_WINDOWS).values()),
        heads=heads,
        head_scores=score_heads(outputs, split.test, heads),
    )
    record = RunRecord(
        data=dataset.source,
        settings=settings,
        spec=spec,
        space=space,
        smoothing=tuned.smoothing
        if tuned
        else Smoothing(
            time_constant_s=min(_SMOOTHING_IN_WINDOWS * spec.window_s, 3600),
            min_confidence=_MIN_CONFIDENCE,
        ),
        training=training,
        sha256=sha256,
        tools=installed_versions(["cstool", "numpy", "torch"]),
    )
    run = Run.save(_name_new_folder() if out is None else Path(out), record, files)
    checkpoints.discard()
    return run


def _name_new_folder() -> Path:
    stamp = time.strftime("%Y%m%d-%H%M%S")
    names = itertools.chain([stamp], (f"{stamp}-{number}" for number in itertools.count(2)))
    return next(folder for name in names if not (folder := Path("runs", name)).exists())


def _inherit_from_encoder(settings: TrainSettings, encoder: Encoder) -> TrainSettings:
    """The settings with the encoder's model and signal, which they must not contradict."""
    spec = encoder.record.spec
    fixed = {"model": encoder.record.model, "rate_hz": spec.rate_hz, "window": spec.window}
    clashes = [
        name for name, value in fixed.items() if getattr(settings, name) not in (None, value)
    ]
    if settings.channels and set(settings.channels) not in (set(spec.channels), set(spec.sensors)):
        clashes.append("channels")
    if clashes:
        raise CstoolError(
            f"{encoder.folder} is a {encoder.record.model} for {spec}.",
            f"Leave out the setting of {join_names(clashes)}, or pretrain with it.",
        )
    return replace(
        settings,
        model=encoder.record.model,
        channels=spec.channels,
        rate_hz=spec.rate_hz,
        window=spec.window,
        hop=spec.hop if settings.hop is None else settings.hop,
    )


def _sample_calibration_windows(windows: WindowSet) -> NDArray[np.float32]:
    """Equally many windows of each class, and of those without a label."""
    groups = np.unique(windows.labels)
    most = max(_CALIBRATION_WINDOWS // len(groups), 1)
    return np.concatenate(
        [windows.select(windows.labels == g).spread(most).values() for g in groups]
    )
