import numpy as np
import pytest

from cstool.export import export
from cstool.runtime import Bundle
from cstool.train import TrainSettings, evaluate, train
from synthetic import worn_together

PAPER = ["deepsense-64", "emg-convnet-64"]


@pytest.mark.parametrize("name", PAPER)
def test_every_target_passes_at_no_more_than_twice_the_weights(paper, name):
    shipped = paper[name]
    assert {outcome.problem for outcome in shipped.export.outcomes} == {None}
    assert len({outcome.format for outcome in shipped.export.outcomes}) == 4
    for outcome in shipped.export.outcomes:
        weight_bytes = {"fp32": 4, "fp16": 2, "int8": 1}[outcome.precision]
        assert outcome.file.size_bytes <= 2 * weight_bytes * shipped.run.training.parameters
        assert not any(
            "flex" in op.lower() or "custom" in op.lower() for op in outcome.file.operators
        )


@pytest.mark.parametrize("name", PAPER)
def test_the_gru_carries_nothing_to_the_next_window(paper, name):
    bundle, (a, b) = Bundle.open(paper[name].bundle), paper[name].run.windows()[0][[0, -1]]
    for model in (bundle.load(file) for file in bundle.names if not bundle.obstacle_to(file)):
        first, other, again = (model.run(window)["embedding"] for window in (a, b, a))
        np.testing.assert_array_equal(first, again, model.name)
        assert not np.array_equal(first, other), model.name


@pytest.mark.slow
@pytest.mark.parametrize("model", ["collossl-cnn", "ccil-cnn-256"])
def test_collossls_and_ccils_networks_pass_in_every_format(model):
    method = model.partition("-")[0]
    worn = {"anchor": "wrist"} if method == "collossl" else {"positions": ("all",)}
    settings = TrainSettings(
        method=method + ":pretrain_steps=5,pretrain_batch=8" * (method == "collossl"),
        model=model,
        window=100,
        steps=80,
        **worn,
    )
    run = train(worn_together(), "run", settings, show_progress=False)
    result = export(run, formats=["all"], precisions=["int8"])
    assert [outcome.problem for outcome in result.outcomes] == [None] * 6
    assert run.training.history.train_macro_f1 > 0.9
    exported = evaluate(result.bundle, worn_together(), held_out=True).scores
    assert exported.macro_f1 == pytest.approx(run.training.scores.macro_f1, abs=0.05)
