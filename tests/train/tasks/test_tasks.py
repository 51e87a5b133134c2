import sys
from types import SimpleNamespace

import synthetic
from cstool.train import Run, TrainSettings, train, training
from cstool.train.data.splits import split_windows
from cstool.train.methods.fitting import fit_network
from cstool.train.tasks import TASKS
from cstool.train.tasks.activities.preparation import prepare_data
from cstool.train.tasks.task import Task


class FirstUserOnly(Task):
    def fit(self):
        windows = self.split.train
        own = windows.select(windows.users == windows.users[0])
        return fit_network(own, len(self.labels), self.settings, curves=self.curves)


def prepare_task(dataset, settings, background):
    data = prepare_data(dataset, settings)
    split = split_windows(data.windows, data.labels, settings)
    return FirstUserOnly(source="its own", labels=data.labels, settings=settings, split=split)


def test_a_new_task_is_one_module_and_one_registration(monkeypatch):
    monkeypatch.setitem(sys.modules, "first_user", SimpleNamespace(prepare_task=prepare_task))
    monkeypatch.setattr(training, "TASKS", {"first_user": lambda s: s.seed == 7, **TASKS})
    settings = TrainSettings(method="supervised", steps=40, seed=7, refit=True)
    train(synthetic.dataset(), "run", settings, show_progress=False)
    run = Run.open("run")
    assert (run.record.data, run.record.decoder) == ("its own", "labels")
    assert run.training.before_refit is not None
    assert run.predict(synthetic.motion("run", 4)[1][None]).tolist() == ["run"]
