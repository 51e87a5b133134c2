"""Each vectorised loss against a plain loop written from the paper's equation."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.train import Encoder, TrainSettings, evaluate, pretrain, train
from cstool.train.data.windowset import cut_windows
from cstool.train.loop.checkpoints import Checkpoints
from cstool.train.methods.contrastsense import losses, views
from cstool.train.methods.contrastsense.method import fisher_information
from cstool.train.methods.contrastsense.momentum import Keys, update_ema
from cstool.train.methods.fitting import fit_network, pretrain_network
from synthetic import EMG_SPEC, IMU_SPEC

TAU, BATCH, QUEUE = 0.1, 6, 40
TINY = "contrastsense:pretrain_steps=4,batch_size=16,queue=32"


@pytest.fixture
def rng():
    return torch.Generator().manual_seed(0)


@pytest.fixture
def case(rng):
    """Similarities to the queue, and the domains of queries and keys. No key is of domain 9."""
    query, keys = (torch.randn(n, 5, generator=rng, dtype=torch.float64) for n in (BATCH, QUEUE))
    similarity = torch.cosine_similarity(query[:, None], keys[None], dim=2)
    return similarity, torch.tensor([0, 0, 3, 7, 7, 9]), torch.tensor([0, 3, 7, 3, 3] * 8)


def test_the_domain_loss_is_equation_2(case):
    similarity, query_domain, key_domain = case
    total = 0
    for k in range(BATCH):
        denominator = sum(math.exp(similarity[k, q] / TAU) for q in range(QUEUE))
        own = [d for d in range(QUEUE) if key_domain[d] == query_domain[k]]
        total -= sum(
            math.log(math.exp(similarity[k, d] / TAU) / denominator) / len(own) for d in own
        )
    found = losses.domain_loss(similarity, query_domain[:, None] == key_domain, TAU)
    assert float(found) == pytest.approx(total / BATCH)


def test_sinfo_is_equation_3_and_with_every_negative_it_is_infonce(case, rng):
    similarity, positive = case[0], torch.rand(BATCH, generator=rng, dtype=torch.float64)
    chosen = torch.rand(BATCH, QUEUE, generator=rng) < 0.5
    chosen[0] = False
    total = 0
    for k in range(BATCH):
        others = sum(math.exp(similarity[k, q] / TAU) for q in range(QUEUE) if chosen[k, q])
        total -= math.log(math.exp(positive[k] / TAU) / (math.exp(positive[k] / TAU) + others))
    assert float(losses.sinfo_loss(positive, similarity, chosen, TAU)) == pytest.approx(
        total / BATCH
    )
    logits = torch.column_stack([positive, similarity]) / TAU
    torch.testing.assert_close(
        losses.sinfo_loss(positive, similarity, torch.ones_like(chosen), TAU),
        torch.nn.functional.cross_entropy(logits, torch.zeros(BATCH, dtype=torch.long)),
    )


def test_the_time_window_is_equation_4_within_one_recording():
    recording, time = torch.tensor([0, 0, 0, 0, 1]), torch.tensor([4.0, 5, 15, 16, 10])
    found = losses.time_window_mask(
        torch.tensor([0]), torch.tensor([10.0]), recording, time, span=10
    )
    assert found.tolist() == [[True, False, False, True, True]]


@pytest.mark.parametrize("ratio", [0, 0.5, 0.7, 0.8, 1])
def test_similarity_selection_is_equation_5(case, rng, ratio):
    similarity, query_domain, key_domain = case
    allowed, expected = torch.rand(BATCH, QUEUE, generator=rng) < 0.8, set()
    for k in range(BATCH):
        for domain in (0, 3, 7):
            queue = [q for q in range(QUEUE) if key_domain[q] == domain and allowed[k, q]]
            queue.sort(key=lambda q, k=k: -similarity[k, q])
            count = (
                len(queue) if domain == query_domain[k] else round(ratio * 10) * len(queue) // 10
            )
            expected |= {(k, q) for q in queue[:count]}
    found = losses.similarity_mask(similarity, allowed, query_domain, key_domain, ratio)
    assert set(map(tuple, found.nonzero().tolist())) == expected


def test_fisher_information_and_the_penalty_are_equations_6_and_7_as_the_authors_scale_them():
    weights = {"w": torch.tensor([1.0, 2.0], requires_grad=True)}
    batches = ((weights["w"] ** 2 * torch.tensor(x)).sum() for x in ([1.0, 0.0], [-1.0, 1.0]))
    fisher = fisher_information(weights, batches)
    assert fisher["w"].tolist() == [((2 - 2) / 2) ** 2, ((0 + 4) / 2) ** 2]
    fisher["w"][0] = 0.002
    penalty = losses.parameter_penalty(weights, {"w": torch.tensor([0.5, 4.0])}, fisher)
    assert penalty.item() == pytest.approx((0.002 * 0.5**2 + losses.MAX_FISHER * 2**2) / 2)


def test_the_queue_drops_its_oldest_keys_whatever_their_domain():
    def keys(*numbers):
        values = torch.tensor(numbers)
        return Keys(features=values[:, None], domain=values % 2, recording=values, time=values)

    queue = keys(1, 2, 3).enqueue(keys(5, 7), capacity=4)
    assert (queue.features.ravel().tolist(), queue.domain.tolist()) == ([2, 3, 5, 7], [0, 1, 1, 1])


def test_the_momentum_update():
    key_encoder, query_encoder = torch.nn.Linear(2, 2), torch.nn.Linear(2, 2)
    expected = 0.9 * key_encoder.weight + 0.1 * query_encoder.weight
    update_ema(key_encoder, query_encoder, 0.9)
    torch.testing.assert_close(key_encoder.weight, expected)


def test_a_view_is_rotated_properly_evenly_and_alike_for_both_sensors(rng):
    turned = views.rotate(torch.eye(3).repeat(3000, 1, 2), rng)
    torch.testing.assert_close(turned[..., :3], turned[..., 3:])
    torch.testing.assert_close(turned[..., :3].det(), torch.ones(3000), atol=1e-3, rtol=0)
    assert turned.mean(dim=0).abs().max() < 0.05


def test_scaling_and_negating_a_view(rng):
    ones = torch.ones(300, 2, 6)
    assert (views.scale(ones, rng) - 1).abs().max() == pytest.approx(0.1, abs=0.005)
    signs = views.negate(ones, rng, 3)
    assert torch.equal(signs[..., :3], signs[..., 3:])
    assert len(signs[:, 0].unique(dim=0)) == 8


def test_a_warp_slows_one_part_and_keeps_the_rest(rng):
    steps = views.warp(torch.arange(200.0).repeat(100, 1)[..., None], rng)[..., 0].diff()
    assert 0 < steps.min() < 0.5
    slowed = steps < 0.999
    assert (slowed.int().diff().abs().sum(dim=1) <= 2).all()
    torch.testing.assert_close(steps[~slowed], torch.ones_like(steps[~slowed]), atol=2e-3, rtol=0)


def test_emg_views_are_flipped_sometimes_and_never_mix_electrodes(rng):
    windows = torch.zeros(1000, 52, 8)
    windows[:, :5, 0] = 100
    changed = views.ViewAugmentation(spec=EMG_SPEC)(windows, rng).abs()
    assert 0 < changed[..., 1:].max() < 1
    assert (changed[:, 0, 0] < 50).float().mean() == pytest.approx(0.2, abs=0.04)


def make_windows(data, spec=IMU_SPEC):
    return cut_windows(data.recordings, spec, data.labels)


def train_weights(method, data=None, **settings):
    windows = make_windows(data or synthetic.dataset())
    network = fit_network(windows, 3, TrainSettings(method=method, steps=3, **settings))
    return torch.nn.utils.parameters_to_vector(network.parameters())


@pytest.mark.slow
@pytest.mark.parametrize(
    "switch",
    [
        "queue=0",
        "momentum=1",
        "time_window=0",
        "similar_share=1",
        "domain_weight=0",
        "penalty_weight=0",
        "pretrain_steps=0",
        "physical=on",
        "optimiser=adamw",
    ],
)
def test_each_part_matters_and_can_be_switched_off(switch):
    assert torch.equal(train_weights(TINY), train_weights(TINY))
    assert not torch.equal(train_weights(TINY), train_weights(f"{TINY},{switch}"))


def test_plain_infonce_knows_nothing_of_domains_and_the_full_method_does():
    data = synthetic.dataset()
    placed = tuple(replace(r, position=str(i % 2)) for i, r in enumerate(data.recordings))
    plain = f"{TINY},time_window=0,similar_share=1,domain_weight=0,penalty_weight=0"
    for method, same in ((plain, True), (TINY, False)):
        by_user, by_both = (
            train_weights(method, replace(data, recordings=placed), domain=domain)
            for domain in (("user",), ("user", "position"))
        )
        assert torch.equal(by_user, by_both) == same


def test_pretraining_is_blind_to_labels_and_to_the_clocks_offset():
    windows, settings = (
        make_windows(synthetic.dataset()),
        TrainSettings(method=f"{TINY},time_window=2"),
    )
    other = replace(windows, labels=windows.labels[::-1], times_ns=windows.times_ns + 17 * 10**17)
    first, second = (
        pretrain_network(w, settings, False, Checkpoints())[1] for w in (windows, other)
    )
    torch.testing.assert_close(first, second, atol=0, rtol=0)


@pytest.mark.slow
def test_a_saved_encoder_is_fine_tuned_on_new_labels_and_the_penalty_holds_it(cli):
    unlabelled = synthetic.dataset(users=("ann", "bo", "cy"))
    unlabelled = replace(
        unlabelled, recordings=tuple(replace(r, label=None) for r in unlabelled.recordings)
    )
    pretrain(unlabelled, "encoder", TrainSettings(method=TINY, window=100), show_progress=False)
    assert "users: ann, bo, cy" in cli("inspect", "encoder").out
    moved = {}
    for weight in (0, 10**9):
        method = f"contrastsense:penalty_weight={weight}"
        settings = TrainSettings(method=method, encoder="encoder", steps=100)
        run = train(synthetic.dataset(), "run", settings, show_progress=False)
        tuned, start = run.network(), run.network()
        fisher = Encoder.open("encoder").load_into(start)
        parameters = (network.encoder_parameters() for network in (tuned, start))
        moved[weight] = losses.parameter_penalty(*parameters, fisher).item()
        assert (run.record.spec.window, run.training.test_users) == (100, ("di",))
    assert moved[10**9] < moved[0] / 100
    assert evaluate("run", synthetic.dataset(), held_out=True).scores.windows > 0
    with pytest.raises(CstoolError, match="Leave out the setting of window"):
        train(synthetic.dataset(), "run", replace(settings, window=200))
    seen = train(synthetic.dataset(), "run", replace(settings, steps=1, test_users=("bo",)))
    assert "pretrained on people named bo" in seen.training.caveat


def test_pretrain_leaves_out_the_people_whom_train_then_scores(imu, cli):
    assert (
        "Left out, for a later score"
        in cli("pretrain", imu.data, "--out", "e", "--method", TINY).out
    )
    run = train(imu.data, "run", TrainSettings(encoder="e", steps=1, seed=5), show_progress=False)
    assert run.training.test_users == Encoder.open("e").record.left_out
    assert np.isfinite(run.training.scores.macro_f1)
