import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn
from user_networks import Apply, ResidualEncoder, build, over_time

import synthetic
from cstool import CstoolError
from cstool.export import export, personalize
from cstool.runtime import Recognizer
from cstool.train import Run, TrainSettings, evaluate, pretrain, train
from cstool.train.models import MODELS
from cstool.train.models.scaled import ScaledNetwork
from cstool.train.tasks.activities import task as steps

LABELS = ["walk", "still", "run"]
DATA = synthetic.dataset()


def make_run(module, data=DATA, **options):
    return Run.from_module(module, data, **{"labels": LABELS, "window": 64, "out": "run"} | options)


@pytest.fixture(scope="module")
def trained():
    """An encoder and a classifier that were trained without cstool, and some windows."""
    torch.manual_seed(0)
    values = [synthetic.motion(label, 1.28, seed=n)[1] for n, label in enumerate(LABELS * 30)]
    windows = torch.tensor(np.array(values), dtype=torch.float32)
    module = nn.Sequential(ResidualEncoder(), nn.Linear(40, 3))
    optimiser = torch.optim.Adam(module.parameters(), 1e-2)
    for _ in range(50):
        optimiser.zero_grad()
        nn.functional.cross_entropy(module(windows), torch.arange(90) % 3).backward()
        optimiser.step()
    return module.eval().requires_grad_(False), windows


@pytest.fixture(scope="module")
def run(trained, tmp_path_factory):
    return make_run(tuple(trained[0]), out=tmp_path_factory.mktemp("own") / "run")


def test_the_run_answers_as_the_module_does(trained, run):
    module, windows = trained
    np.testing.assert_allclose(
        run.predict_proba(windows.numpy()), module(windows).softmax(1), atol=1e-5
    )
    np.testing.assert_allclose(run.embed(windows.numpy()), module[0](windows), atol=1e-4)
    assert run.labels == tuple(LABELS)
    assert run.training.scores.macro_f1 > 0.9
    assert evaluate(run, DATA, held_out=True).scores == run.training.scores


def test_the_run_says_that_it_cannot_know_the_training_users(run, cli):
    assert run.training.train_users == ()
    assert "cannot know whom" in " ".join(cli("inspect", run.folder).out.split())


@pytest.mark.slow
def test_another_process_opens_it_without_the_code_and_without_unpickling(trained, run):
    np.save("windows.npy", trained[1])
    script = f"""
import sys, numpy, torch
from cstool.train import Run
def refuse(event, arguments):
    assert event != "pickle.find_class", arguments
sys.addaudithook(refuse)
print(*Run.open({str(run.folder)!r}).predict(numpy.load("windows.npy")))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == LABELS * 30
    assert json.loads((run.folder / "run.json").read_text())["format_version"] == 3


@pytest.mark.slow
def test_it_quantises_then_streams_and_personalises(run):
    result = export(run, formats=["onnx", "c"], precisions=["int8"], out="bundle")
    result.raise_if_failed()
    assert len(result.outcomes) == 2
    assert all(outcome.file.int8_share > 0.9 for outcome in result.outcomes)
    personalize("bundle", synthetic.dataset(users=("eve",)), out="personal")
    recording = synthetic.recording(*synthetic.motion("run", seed=99))
    for path in ("bundle/c/int8", "personal/model.int8.onnx"):
        assert (
            np.mean([one.label == "run" for one in Recognizer.load(path).predict(recording)]) > 0.8
        )


def test_a_format_that_lacks_an_operator_is_refused_before_any_conversion():
    run = make_run(build("planar")[0])
    with pytest.raises(CstoolError, match=r"Sequential cannot be exported to c: .* has no "):
        export(run, formats=["onnx", "c"])
    assert not Path("bundles").exists()


def test_channels_are_given_in_the_modules_order_and_other_classes_are_left_out(caplog):
    module = Apply(lambda x, linear: linear(x.mean(1)), nn.Linear(6, 2)).double()
    run = make_run(module, labels=["walk", "run"], channels=["gyro", "acc"])
    windows = torch.randn(5, 64, 6)
    expected = module(windows.roll(3, dims=2).double()).softmax(1).detach()
    np.testing.assert_allclose(run.predict_proba(windows.numpy()), expected, atol=1e-6)
    assert "Leaving out still" in caplog.text
    assert module.training


@pytest.mark.parametrize(
    ("module", "options", "message"),
    [
        (nn.Conv1d(6, 3, 64), {}, r"fails on \(batch, 64, 6\).*channels first"),
        (build("dense")[0], {"window": 50}, r"fails on \(batch, 50, 6\).*window that it was made"),
        (ResidualEncoder(), {}, r"shape \(40,\).*3 labels"),
        (nn.GRU(6, 3), {}, "returns a tuple"),
        (ResidualEncoder().state_dict(), {}, "OrderedDict, and not a plain torch.nn.Module"),
        (nn.Sequential(build("dense")[0], nn.Sigmoid()), {}, "ends in a sigmoid"),
        (ResidualEncoder(), {"labels": ["walk", "swim"]}, "no recording of swim"),
        (ResidualEncoder(), {"labels": ["walk", "run", "walk"]}, "different names"),
    ],
)
def test_a_module_that_does_not_fit_is_explained(module, options, message):
    with pytest.raises(CstoolError, match=message):
        make_run(module, **options)
    assert not Path("run").exists()


def test_a_damaged_architecture_is_reported(run):
    record = shutil.copytree(run.folder, Path("copy")) / "run.json"
    record.write_text(record.read_text().replace('"max_pool"', '"os.system"'))
    with pytest.raises(CstoolError, match=r"run.json is damaged: there is no operator 'os.system'"):
        Run.open("copy").load()


def small_encoder():
    torch.manual_seed(0)
    layers = nn.Conv1d(6, 16, 5, 2), nn.BatchNorm1d(16), nn.ReLU(), nn.AdaptiveAvgPool1d(1)
    return nn.Sequential(Apply(lambda x: x.mT), *layers)


def train_briefly(data=DATA, **settings):
    settings = TrainSettings(**{"window": 64, "steps": 5} | settings)
    return Run.open(train(data, "run", settings, show_progress=False).folder)


def test_an_untrained_encoder_learns_and_the_original_stays_as_it_is():
    encoder = small_encoder()
    run = train_briefly(model=encoder, steps=150, method="auto:learning_rate=0.02")
    assert evaluate(run, DATA, held_out=True).scores.macro_f1 > 0.9
    assert (run.training.model, run.training.caveat) == ("Sequential", None)
    torch.testing.assert_close(encoder.state_dict(), small_encoder().state_dict())


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "auto:teachers=1"},
        {"method": "ccil"},
        {"method": "mixup"},
        {"method": "episodic"},
        {"method": "contrastsense:pretrain_steps=3", "shots": 2},
        {"method": "collossl:pretrain_steps=3", "anchor": "wrist"},
        {"method": "claudia"},
    ],
    ids=lambda settings: settings["method"],
)
def test_each_method_trains_an_encoder_and_its_run_reopens_whole(settings):
    data = synthetic.worn_together()
    run = train_briefly(data, model=small_encoder(), **settings)
    assert evaluate(run, data, held_out=True).scores == run.training.scores
    assert [head.name for head in run.training.heads] == list(run.network().heads)


def test_an_encoder_is_pretrained_and_then_fine_tuned():
    settings = {"method": "contrastsense:pretrain_steps=3", "model": small_encoder(), "window": 64}
    encoder = pretrain(DATA, "encoder", TrainSettings(**settings), show_progress=False)
    assert (
        train_briefly(encoder=encoder, **settings).training.pretrain_users == encoder.record.users
    )


def test_an_encoder_with_unused_and_frozen_parameters_is_pretrained():
    encoder = small_encoder()
    encoder[0].old_head = nn.Linear(16, 5)
    encoder[1].requires_grad_(False)
    run = train_briefly(model=encoder, method="contrastsense:pretrain_steps=3", shots=2)
    assert evaluate(run, DATA, held_out=True).scores == run.training.scores


def test_an_unsupported_encoder_is_refused_before_it_is_trained(monkeypatch):
    monkeypatch.delattr(steps, "fit_network")
    with pytest.raises(CstoolError, match=r"layer 1 \(Mish\) uses mish"):
        train_briefly(model=over_time(nn.Mish()))


def test_settings_take_only_an_instance_and_tell_modules_apart():
    with pytest.raises(CstoolError, match="an instance of"):
        TrainSettings(model=ResidualEncoder)
    with pytest.raises(CstoolError, match="event detector"):
        TrainSettings(model=small_encoder(), events=True)
    changed = small_encoder()
    changed[1].bias.data += 1
    modules = [small_encoder(), small_encoder(), changed]
    modules += [Apply(lambda x: x * 2), Apply(lambda x: x * 3)]
    assert len({repr(TrainSettings(model=module)) for module in modules}) == 4


class Added(ScaledNetwork):
    def __init__(self, spec, classes):
        super().__init__(spec)
        self.layers, self.head = small_encoder(), nn.Linear(8, classes)
        self.classifier = nn.Sequential(nn.Flatten(), nn.Linear(16, 8), nn.ReLU())

    def encode(self, windows):
        return self.layers(self.scaled(windows))


@pytest.mark.slow
def test_a_network_added_to_the_table_exports(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(MODELS, "added", Added)
        run = train_briefly(model="added")
    result = export(run, formats=["c"], precisions=["fp32"], out="bundle")
    assert result.outcomes[0].file.verification.max_difference < 1e-5
