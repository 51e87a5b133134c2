"""Training with each paper's loss moves the quantity that the paper names, in its direction.

These tests run the methods themselves, so they catch a wrong sign where the terms are added up.
"""

from dataclasses import replace

import numpy as np
import torch
from torch.nn.functional import normalize

import synthetic
from cstool.train import TrainSettings
from cstool.train.data.multi_label import encode_multi_hot
from cstool.train.data.synchronisation import select_anchor_windows
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.methods import build_method, claudia
from cstool.train.methods.ccil import concept_matrices
from cstool.train.methods.contrastsense import method as contrastsense
from cstool.train.methods.contrastsense.momentum import ProjectedEncoder
from cstool.train.methods.contrastsense.views import ViewAugmentation
from cstool.train.methods.fitting import fit_network, prepare_training

SETTINGS = TrainSettings(model="imu-cnn", window=64, hop=64, steps=30, augment=False)


def fit(method, windows):
    return fit_network(windows, 3, replace(SETTINGS, method=method)).requires_grad_(False)


def as_tensor(windows):
    return torch.from_numpy(windows.values())


def measure_clustering(features, groups):
    """Return how much larger dot products are within a group than across groups."""
    similarity = (features.flatten(1) @ features.flatten(1).T).numpy()
    same, other = groups[:, None] == groups, ~np.eye(len(groups), dtype=bool)
    return similarity[same & other].mean() - similarity[~same].mean()


def measure_pairing(first, second):
    """Return how much more alike the same row is on both sides than any two rows."""
    similarity = normalize(first.flatten(1)) @ normalize(second.flatten(1)).T
    return similarity.diag().mean() - similarity.mean()


def pretrain_encoder(monkeypatch, options, seed=0):
    """Pretrain ContrastSense on users who differ in strength. Returns it with the projector."""
    data = synthetic.dataset()
    gains = {user: 1.5**index for index, user in enumerate(data.users)}
    scaled = tuple(
        replace(
            r, tracks={s: replace(t, values=gains[r.user] * t.values) for s, t in r.tracks.items()}
        )
        for r in data.recordings
    )
    windows, built = cut_labelled_windows(replace(data, recordings=scaled), SETTINGS), []

    def remember(network):
        built.append(ProjectedEncoder(network))
        return built[-1]

    monkeypatch.setattr(contrastsense, "ProjectedEncoder", remember)
    method = build_method(f"contrastsense:batch_size=32,queue=128,pretrain_rate=0.003,{options}")
    settings = replace(SETTINGS, seed=seed)
    with prepare_training(windows, 3, settings, None, None, False) as (network, job):
        method.pretrain(network, job)
    return built[0].train().requires_grad_(False), windows


def test_contrastsenses_domain_loss_mixes_the_users(monkeypatch):
    def cluster_by_user(weight, seed):
        # The paper's views rescale the signal, which would hide most of the users' difference.
        options = f"pretrain_steps=40,physical=true,time_window=0,domain_weight={weight}"
        encoder, windows = pretrain_encoder(monkeypatch, options, seed)
        features = normalize(encoder(as_tensor(windows)))
        assert features.var(dim=0).sum() > 0.2  # Collapsed features would mix the users too.
        return measure_clustering(features, windows.users)

    without, mixed = (np.median([cluster_by_user(w, seed) for seed in range(3)]) for w in (0, 1))
    assert without > 0.08
    assert mixed < without / 3


def test_contrastsenses_contrastive_loss_draws_two_views_of_a_window_together(monkeypatch):
    def measure_agreement(steps):
        encoder, windows = pretrain_encoder(monkeypatch, f"pretrain_steps={steps},domain_weight=0")
        augment, rng = ViewAugmentation(spec=windows.spec), torch.Generator().manual_seed(0)
        return measure_pairing(*(encoder(augment(as_tensor(windows), rng)) for _ in range(2)))

    assert measure_agreement(60) > 1.5 * measure_agreement(0)


def test_collossl_draws_a_moment_towards_the_same_moment_on_another_device():
    windows = cut_labelled_windows(synthetic.worn_together(), SETTINGS)
    windows = select_anchor_windows(windows, "wrist", paired=True)

    def measure_agreement(steps):
        method = build_method(f"collossl:pretrain_steps={steps},pretrain_batch=16")
        with prepare_training(windows, 3, SETTINGS, None, None, False) as (network, job):
            method.pretrain(network, job)
        devices = [windows.values(), *map(windows.values_at, windows.companions.T)]
        features = network.train().encode(torch.from_numpy(np.concatenate(devices))).detach()
        anchor, *others = features.chunk(len(devices))
        return max(measure_pairing(anchor, other) for other in others)

    assert measure_agreement(60) > 1.5 * measure_agreement(0)


def test_ccil_draws_concept_matrices_towards_their_class_mean():
    windows = cut_labelled_windows(synthetic.dataset(), SETTINGS)

    def measure_scatter(weight):
        network = fit(f"ccil:concept_weight={weight}", windows)
        concepts = concept_matrices(network.embed(as_tensor(windows)), network.head.weight)
        return sum(concepts[windows.labels == label].var(dim=0).sum() for label in range(3))

    assert measure_scatter(10) < measure_scatter(0) / 2


def test_claudia_draws_together_the_windows_that_share_a_label(monkeypatch):
    # Classification alone would cluster the labels, so it is switched off.
    monkeypatch.setattr(claudia, "masked_bce", lambda *_: 0)
    data = synthetic.dataset()
    windows = encode_multi_hot(cut_labelled_windows(data, SETTINGS), data.labels, data.labels)

    def measure_margin(weight):
        """Return the least that any window is nearer to its own label than to the others."""
        network = fit(f"claudia:batch_size=32,user_weight=0,contrast_weight={weight}", windows)
        features = network.encode(as_tensor(windows)).flatten(1)
        products, same = (features @ features.T).numpy(), windows.labels[:, None] == windows.labels
        return min(
            row[own].mean() - row[~own].mean() for row, own in zip(products, same, strict=True)
        )

    assert measure_margin(1) > 2 * abs(measure_margin(0))
