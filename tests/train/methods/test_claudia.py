import json
import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.metrics import f1_score, matthews_corrcoef

import synthetic
from cstool import CstoolError
from cstool.export import export, personalize
from cstool.recordings import write_recording
from cstool.runtime import Bundle, Recognizer
from cstool.runtime.golden import Golden
from cstool.scores import Scores
from cstool.train import TrainSettings, evaluate, train
from cstool.train.data.multi_label import parse_label
from cstool.train.methods.claudia import class_weights, masked_bce, mean_pair_loss
from cstool.train.models.claudia_lstm import HandcraftedFeatures
from synthetic import IMU_SPEC


def test_the_weighted_bce_is_equation_6_over_the_known_labels():
    torch.manual_seed(0)
    logits, multi_hot, terms = torch.randn(30, 4), torch.randint(-1, 2, (30, 4)), []
    for row, label in np.ndindex(30, 4):
        column, value = multi_hot[:, label].tolist(), int(multi_hot[row, label])
        if value != -1:
            p = 1 / (1 + math.exp(-logits[row, label]))
            weight = (column.count(0) + column.count(1)) / (2 * column.count(value))
            terms.append(-weight * math.log(p if value else 1 - p))
    assert float(masked_bce(logits, multi_hot, class_weights(multi_hot, 1))) == pytest.approx(
        np.mean(terms), rel=1e-5
    )


def test_the_contrastive_loss_is_equations_8_to_10():
    torch.manual_seed(0)
    features = torch.randn(4, 5)
    true = torch.tensor(
        [[1, 1, 1], [1, 0, 0], [0, 1, 0], [0, 1, 1]]
    ).bool()  # Row 0 has no negative.
    total = 0
    for anchor, labels in zip(features, true, strict=True):
        sides = [
            [x for x, y in zip(features, true, strict=True) if bool((y & labels).any()) == shares]
            for shares in (True, False)
        ]
        near, far = (math.exp(anchor @ (sum(side) / len(side))) if side else 1 for side in sides)
        total -= math.log(near / (near + far))
    assert float(mean_pair_loss(features, true)) == pytest.approx(total / 4, rel=1e-5)


def test_the_features_in_the_graph_are_what_numpy_computes():
    window = np.random.default_rng(0).normal(size=(200, 6)).astype(np.float32).cumsum(axis=0) / 20
    found = HandcraftedFeatures(IMU_SPEC)(torch.from_numpy(window)[None])[0].numpy()
    x, size = window[:, 0], np.linalg.norm(window[:, 3:], axis=1)
    lowest_band = (np.abs(np.fft.rfft(x)[1:5] / 200) ** 2).sum()
    expected = {
        0: x.mean(),
        7: size.mean(),
        8: x.max(),
        16: -x.min(),
        24: np.log(x.var()),
        32: np.log((np.diff(x) ** 2).mean()),
        40: np.log(lowest_band),
        104: np.corrcoef(x, window[:, 1])[0, 1],
    }
    np.testing.assert_allclose(found[list(expected)], list(expected.values()), atol=0.01)


def test_mcc_and_f1_are_scikit_learns_without_the_unknown_labels():
    rng = np.random.default_rng(0)
    multi_hot = rng.integers(-1, 2, (200, 3)).astype(np.int8)
    probabilities = 0.3 * (multi_hot == 1) + 0.7 * rng.random((200, 3))
    scores = Scores.count_several("abc", multi_hot, probabilities, rng.choice(["p", "q"], 200))
    for truth, predicted, found in zip(
        multi_hot.T, probabilities.T >= 0.5, scores.per_class.values(), strict=True
    ):
        known = truth >= 0
        assert found.mcc == pytest.approx(matthews_corrcoef(truth[known], predicted[known]))
        assert found.f1 == pytest.approx(f1_score(truth[known], predicted[known]))


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("walk; talk", {"walk": 1, "talk": 1}),
        ("a|b+c?", {"a": 1, "b": 1, "c": -1}),
        ("C++", {"C++": 1}),
    ],
)
def test_a_label_can_be_several(text, parts):
    assert parse_label(text) == parts


def test_for_other_methods_several_labels_are_one_class():
    run = train(
        synthetic.worn_together(talking=True), "run", TrainSettings(steps=1), show_progress=False
    )
    assert "walk;talk" in run.labels
    assert not run.training.multi_label


@pytest.mark.parametrize(
    ("options", "heads"), [("", ["placement", "user"]), (":user_weight=0", ["placement"])]
)
def test_it_trains_the_compact_model_too_and_c_is_refused_with_the_reason(options, heads):
    data = synthetic.worn_together()
    data = replace(data, recordings=(replace(data.recordings[0], label=None), *data.recordings[1:]))
    run = train(
        data, "run", TrainSettings(method=f"claudia{options}", steps=2), show_progress=False
    )
    assert [head.name for head in run.training.heads] == heads
    with pytest.raises(CstoolError, match=r"c format lacks.*Sigmoid"):
        export(run, formats=["c"])


def test_every_format_passes_and_has_the_placement_but_not_the_user(claudia):
    assert [outcome.problem for outcome in claudia.export.outcomes] == [None] * 7
    bundle = Bundle.open(claudia.bundle)
    assert bundle.card.labels == ("run", "still", "talk", "walk")
    for name in (name for name in bundle.names if not bundle.obstacle_to(name)):
        model = bundle.load(name)
        assert list(model.run(np.zeros((64, 6)))) == ["probabilities", "embedding", "placement"]
        Golden.read(claudia.bundle).check(model)


def test_a_stream_gets_both_labels_and_the_placement(claudia, cli):
    (unseen,) = claudia.run.training.test_users
    (recording,) = claudia.data.where(
        {"user": [unseen], "label": ["walk;talk"], "position": ["ankle"]}
    ).recordings
    last = Recognizer.load(claudia.bundle).predict(recording)[-1]
    assert (last.label, last.labels, last.heads["placement"].label) == (
        "talk+walk",
        ("talk", "walk"),
        "ankle",
    )
    write_recording(recording, "a.csv")
    assert "talk+walk  placement: ankle" in cli("predict", claudia.bundle, "a.csv").out
    rows = cli("predict", claudia.bundle, "a.csv", "--format", "csv").out.splitlines()
    assert rows[0].endswith("p_walk,placement,placement_confidence")
    assert rows[-1].split(",")[-2] == "ankle"
    last = json.loads(cli("predict", claudia.bundle, "a.csv", "--json").out)["predictions"][-1]
    assert last["placement_probabilities"]["ankle"] > 0.5


def test_evaluation_scores_each_label_and_the_placement(claudia):
    found = evaluate(claudia.bundle, claudia.data, held_out=True)
    assert found.scores.mcc > 0.9
    assert found.head_scores["placement"].accuracy > 0.9
    assert list(claudia.run.training.head_scores) == ["placement"]  # It knows no test person.
    with pytest.raises(CstoolError, match="cannot be personalised"):
        personalize(claudia.bundle, claudia.data, "mine")


def test_the_user_head_is_exported_on_request_and_not_into_a_bundle_without_it(claudia):
    with pytest.raises(CstoolError, match="without the user head"):
        export(claudia.run, formats=["onnx"], out=claudia.bundle, user_head=True)
    result = export(claudia.run, formats=["onnx"], precisions=["fp32"], user_head=True)
    answer = Recognizer.load(result.bundle).predict(claudia.data.recordings[0])[0]
    assert answer.heads["user"].label in claudia.run.training.train_users
