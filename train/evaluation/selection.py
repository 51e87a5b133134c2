"""Chooses the recordings that a model is scored on, and tells which people it has seen."""

import logging
from collections.abc import Collection, Sequence
from dataclasses import replace

from cstool.errors import CstoolError, join_names
from cstool.recording import Recording
from cstool.recordings import Dataset
from cstool.recordings.multi_device import join_devices
from cstool.recordings.validation import find_aliases
from cstool.runtime import Model
from cstool.scores import Scores
from cstool.train.pretrained.labels import is_built_in, rename_synonyms
from cstool.train.pretrained.overlap import find_seen_users

log = logging.getLogger(__name__)


def select_recordings(
    model: Model, dataset: Dataset, where: Collection[str], held_out: bool
) -> tuple[Dataset, tuple[str, ...]]:
    """Return the recordings as the model takes them, and the users whom it was trained on."""
    if model.training.encoder is not None:
        dataset = _drop_seen_users(dataset)
    if is_built_in(model.training):
        dataset = rename_synonyms(dataset, model.labels)
    seen_users = model.training.train_users + model.training.pretrain_users
    if not model.training.train_users:
        # Only the test users can be taken as unseen, if this is the data that they come from.
        users, test_users = {r.user for r in dataset.recordings}, set(model.training.test_users)
        if held_out and users & test_users:
            seen_users = tuple(users - test_users)
        if model.training.caveat:
            log.warning("%s", model.training.caveat)
    if (anchor := model.training.anchor) and not {"position", "device"} & set(where):
        # Other data need not name its devices as the training data did.
        own = tuple(r for r in dataset.recordings if anchor in (r.position, r.device))
        dataset = replace(dataset, recordings=own or dataset.recordings)
    if copies := sorted(find_aliases(seen_users, dataset.recordings)):
        log.warning(
            "%s: counted as trained on, for a copy of a training person's recording.",
            join_names(copies),
        )
    return join_devices(dataset, model.spec.places), (*seen_users, *copies)


def keep_unseen(
    recordings: Sequence[Recording], seen_users: Collection[str], source: str
) -> list[Recording]:
    if unseen := [r for r in recordings if r.user not in seen_users]:
        return unseen
    raise CstoolError(
        f"The model was trained on everyone in {source}.",
        "Add another person, or leave out --held-out.",
    )


def warn_of_seen(scores: Scores, seen_users: Collection[str]) -> tuple[str, ...]:
    """Return the scored users whom the model was trained on."""
    if trained_on := tuple(user for user in scores.confusion_by_user if user in seen_users):
        log.warning(
            "The model was trained on people named %s, so this score flatters it. "
            "--held-out scores only the others.",
            join_names(trained_on),
        )
    return trained_on


def _drop_seen_users(dataset: Dataset) -> Dataset:
    if not (seen := find_seen_users(dataset)):
        return dataset
    if len(seen) == len(dataset.users):
        raise CstoolError(
            f"The model builds on an encoder that was trained on everyone in {dataset.source}.",
            "Score it on other people, or train with --encoder none.",
        )
    log.warning("Not scored, because the built-in encoder has seen them: %s.", join_names(seen))
    return dataset.where({"user": [user for user in dataset.users if user not in seen]})
