import math
from dataclasses import replace

import numpy as np
import pytest
import torch

import synthetic
from cstool import CstoolError
from cstool.recordings import Dataset
from cstool.train import TrainSettings, train
from cstool.train.data.synchronisation import select_anchor_windows
from cstool.train.data.windowing import cut_labelled_windows
from cstool.train.methods import collossl
from cstool.train.methods.fitting import fit_network, prepare_training
from cstool.train.models import build_network
from synthetic import IMU_SPEC


def cosine(a, b):
    return float(a @ b / a.norm() / b.norm())


def test_the_multi_view_loss_is_equation_2():
    torch.manual_seed(0)
    anchor, positive, negatives = torch.randn(5, 4), torch.randn(5, 4), torch.randn(5, 3, 4)
    weights = torch.rand(5, 3) * (torch.rand(5, 3) > 0.3)
    total = 0
    for i in range(5):
        near = math.exp(cosine(anchor[i], positive[i]) / 0.2)
        far = sum(
            weights[i, j] * math.exp(cosine(anchor[i], negatives[i, j]) / 0.2) for j in range(3)
        )
        total -= math.log(near / (near + far))
    found = collossl.multi_view_loss(anchor, positive, negatives, weights, 0.2)
    assert float(found) == pytest.approx(total / 5, rel=1e-5)


def test_mmd_matches_a_plain_loop():
    torch.manual_seed(0)
    first, second = torch.randn(4, 6).double(), torch.randn(3, 6).double() + 1

    def mean_kernel(xs, ys):
        squares = [float(((x - y) ** 2).sum()) for x in xs for y in ys]
        return np.mean(
            [sum(math.exp(-d / (2 * s)) for s in collossl.KERNEL_WIDTHS) for d in squares]
        )

    expected = (
        mean_kernel(first, first) + mean_kernel(second, second) - 2 * mean_kernel(first, second)
    )
    assert float(collossl.squared_mmd(first, second)) == pytest.approx(expected)


class TaggedNetwork:
    """A network whose features are a window's moment and device, as written into its gyroscope."""

    spec = IMU_SPEC

    def encode(self, windows):
        return windows[:, 0, 3:5]


def run_contrast(monkeypatch, absent=(), **options):
    """Device 1 is most like the anchor, and 0 least."""
    torch.manual_seed(0)
    windows = torch.rand(16, 4, 200, 6) + torch.tensor([5, 9, 5.2, 6])[:, None, None]
    windows[..., 3], windows[..., 4] = torch.arange(16)[:, None, None], torch.arange(-1, 3)[:, None]
    present, given = torch.ones(16, 3, dtype=torch.bool), []
    for place in absent:
        present[place] = False
    monkeypatch.setattr(collossl, "multi_view_loss", lambda *parts: given.extend(parts))
    collossl.Collossl(**options).contrast(
        TaggedNetwork(),
        windows[:, 0],
        windows[:, 1:][present],
        present,
        torch.Generator().manual_seed(0),
    )
    return given[1:4]


def test_the_positive_is_the_same_moment_on_the_closest_device_and_negatives_are_other_moments(
    monkeypatch,
):
    positive, negatives, weights = run_contrast(monkeypatch)
    assert positive.tolist() == [[moment, 1] for moment in range(16)]
    assert (negatives[..., 0] != torch.arange(16)[:, None]).all()
    assert negatives[0, :, 1].tolist() == [0, 1, 2]
    assert weights[0, 0] < weights[0, 2] < weights[0, 1] == 1


def test_a_missing_device_gives_way_to_the_next_and_is_no_negative(monkeypatch):
    positive, _, weights = run_contrast(monkeypatch, absent=[(3, 1), (slice(None), 0)])
    assert positive[2:5, 1].tolist() == [1, 2, 1]
    assert not weights[:, 0].any()


def test_each_ablation_changes_its_own_part(monkeypatch):
    assert run_contrast(monkeypatch, selection="farthest")[0][:, 1].tolist() == [0] * 16
    assert (
        run_contrast(monkeypatch, synchronous_positives=False)[0][:, 0] != torch.arange(16)
    ).all()
    assert run_contrast(monkeypatch, asynchronous_negatives=False)[1][:, 2, 0].tolist() == [
        *range(16)
    ]
    assert (run_contrast(monkeypatch, weights=False)[2] == 1).all()


def day(position, offset_s=0.0, seed=0, start_s=0.0, session="monday"):
    """Bouts of rest and movement. The last channel is the true time."""
    times = np.arange(round(start_s * 50), 6000) / 50
    strength = np.random.default_rng(seed).choice([0.02, 1, 4], 30)[(times // 4).astype(int)]
    values = np.random.default_rng(len(position)).normal(size=(len(times), 6)) * strength[:, None]
    values[:, 5] = times
    return synthetic.recording(
        times + offset_s, values, user="ann", label=position, position=position, session=session
    )


def paired(*recordings):
    dataset = Dataset(source="day", layout="manifest", recordings=recordings)
    return select_anchor_windows(
        cut_labelled_windows(dataset, TrainSettings()), "wrist", paired=True
    )


@pytest.mark.parametrize(
    ("offset_s", "start_s"), [(0, 0), (0, 30.3), (6.5, 0), (-3, 11), (1.7e9, 2)]
)
def test_synchronised_windows_show_the_same_moment_whatever_their_clock(offset_s, start_s):
    windows = paired(day("wrist"), day("hip", offset_s, start_s=start_s)).compact()
    there, true_s = windows.companions[:, 0] >= 0, windows.values()[:, 0, 5]
    np.testing.assert_allclose(
        windows.values_at(windows.companions[there, 0])[:, 0, 5], true_s[there], atol=0.11
    )
    assert there[(true_s > start_s + 0.2) & (true_s < 115)].all()
    assert not there[true_s < start_s - 0.2].any()


@pytest.mark.parametrize(
    ("others", "message"),
    [
        ([day("hip", session="tuesday")], "no device shares a session and a time"),
        ([day("hip", 5000, seed=1)], "no device shares a session and a time"),
        ([day("hip", seed=1)], "no device moves when wrist does"),
        ([day("hip"), day("hip", 1)], "overlap in time within a session"),
        ([replace(day("wrist", session="tuesday"), label="b")], "there is no other"),
    ],
)
def test_unsynchronised_data_is_refused_with_the_reason(others, message):
    with pytest.raises(CstoolError, match=message):
        paired(day("wrist"), *others)


def test_without_an_anchor_the_choices_are_named():
    with pytest.raises(CstoolError, match="--anchor: ankle, hip, wrist"):
        train(synthetic.worn_together(), "run", TrainSettings(method="collossl"))


def test_fine_tuning_moves_only_the_last_convolution_and_what_follows():
    windows = select_anchor_windows(
        cut_labelled_windows(synthetic.worn_together(), TrainSettings(window=50)),
        "wrist",
        paired=True,
    )
    method = "collossl:pretrain_steps=2,pretrain_batch=4"
    short, long = (
        fit_network(
            windows, 3, TrainSettings(method=method, model="collossl-cnn", steps=steps)
        ).state_dict()
        for steps in (1, 4)
    )
    moved = {name.rpartition(".")[0] for name in short if not short[name].equal(long[name])}
    assert moved == {"blocks.6", "classifier.0", "head"}


def test_a_pretraining_batch_holds_one_user():
    windows = cut_labelled_windows(synthetic.dataset(), TrainSettings())
    with prepare_training(windows, 3, TrainSettings(), None, None, False) as (_, job):
        batches = collossl.sample_by_user(job, windows.users != "bo", 8)
    drawn = {tuple(set(windows.users[next(batches)[1]])) for _ in range(40)}
    assert drawn == {("ann",), ("cy",), ("di",)}


def test_the_network_has_the_papers_size():
    encoder = build_network("collossl-cnn", IMU_SPEC, 5).encoder_parameters()
    assert sum(value.numel() for value in encoder.values()) == 86_720


def test_no_other_devices_label_and_nothing_of_a_test_person_reaches_the_weights():
    settings = TrainSettings(
        method="collossl:pretrain_steps=3,pretrain_batch=8",
        steps=3,
        anchor="wrist",
        test_users=("cy",),
    )
    data = synthetic.worn_together()
    changed = tuple(
        replace(r, tracks={s: replace(t, values=2 * t.values) for s, t in r.tracks.items()})
        if r.user == "cy"
        else r
        if r.position == "wrist"
        else replace(r, label=None)
        for r in data.recordings
    )
    first, second = (
        train(own, name, settings, show_progress=False).network().state_dict()
        for own, name in ((data, "a"), (replace(data, recordings=changed), "b"))
    )
    assert all(first[name].equal(second[name]) for name in first)
