"""`Run.from_module`: turns a PyTorch module that was trained elsewhere into a run."""

import logging
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import torch

from cstool.errors import CstoolError, join_names
from cstool.recordings import Dataset, load_dataset
from cstool.results.training import Training
from cstool.signals import SignalSpec, kind_of, sensor_of, strip_position
from cstool.train.data.splits import split_windows
from cstool.train.data.windowset import UNLABELLED
from cstool.train.models.graph.tracing import COMPARED_WINDOWS, trace_classifier
from cstool.train.models.network import Network
from cstool.train.models.user_modules import UserClassifier, run_example
from cstool.train.settings import TrainSettings
from cstool.train.tasks.activities.preparation import PreparedData, prepare_data
from cstool.train.tasks.task import Task

log = logging.getLogger(__name__)


@dataclass(kw_only=True, eq=False)
class ModuleTask(Task):
    """Calibrates and scores weights whose training cstool has not seen."""

    classifier: UserClassifier

    def fit(self) -> Network:
        sample = torch.from_numpy(self.split.train.spread(COMPARED_WINDOWS).values())
        return trace_classifier(self.classifier, self.split.train.spec, sample)

    def describe(self, training: Training) -> Training:
        return replace(training, method="imported", train_users=(), mount=None, history=None)


def prepare_import(
    module: object,
    data: str | os.PathLike[str] | Dataset,
    labels: Sequence[str],
    settings: TrainSettings,
) -> ModuleTask:
    prepared = _prepare(load_dataset(data), labels, settings)
    spec, labels = prepared.windows.spec, prepared.labels
    split = split_windows(prepared.windows, labels, settings)
    classifier = UserClassifier(module, spec, _order_channels(settings.channels, spec))
    if (shape := tuple(run_example(classifier, spec).shape[1:])) != (len(labels),):
        raise CstoolError(
            f"The module returns values of shape {shape} for a window, but there are "
            f"{len(labels)} labels.",
            "Give one label for each logit. An encoder needs its classifier: pass both as a pair.",
        )
    log.info("Giving the module windows of %s, in canonical units.", spec)
    return ModuleTask(
        source=prepared.source,
        labels=labels,
        settings=replace(settings, model=classifier.name),
        split=split,
        recordings=prepared.recordings,
        sharing_users=prepared.sharing_users,
        classifier=classifier,
    )


def _prepare(dataset: Dataset, given: Sequence[str], settings: TrainSettings) -> PreparedData:
    """Cut the windows of the module's classes, and number their labels like its logits."""
    labels = (given,) if isinstance(given, str) else tuple(map(str, given))
    if len(set(labels)) < max(len(labels), 2):
        raise CstoolError(
            f"The labels {join_names(labels)} are not two or more different names.",
            "Give a list with the name of each logit, in the module's order.",
        )
    if missing := [label for label in labels if label not in dataset.labels]:
        raise CstoolError(
            f"{dataset.source} has no recording of {join_names(missing)}.",
            f"Give examples of every class. The data has {join_names(dataset.labels)}.",
        )
    if others := [label for label in dataset.labels if label not in labels]:
        log.warning("Leaving out %s, which the module does not know.", join_names(others))
        kept = tuple(own for own in dataset.recordings if own.label not in others)
        dataset = replace(dataset, recordings=kept)
    prepared = prepare_data(dataset, settings)
    old, numbers = prepared.windows.labels, np.array([labels.index(n) for n in prepared.labels])
    windows = replace(prepared.windows, labels=np.where(old == UNLABELLED, old, numbers[old]))
    return replace(prepared, windows=windows, labels=labels)


def _order_channels(names: Sequence[str], spec: SignalSpec) -> list[str]:
    """Return the signal's channels in the order in which they, or their sensors, are named."""
    ordered = [
        channel
        for name in names or spec.channels
        for channel in spec.channels
        if name in (channel, sensor_of(channel), strip_position(channel), kind_of(channel))
    ]
    return list(dict.fromkeys(ordered))
