import subprocess
import sys

import pytest

import synthetic
from cstool import CstoolError
from cstool.train import TrainSettings
from cstool.train.benchmark import Protocol, compare
from cstool.train.method_table import METHODS, MethodKind
from cstool.train.methods import build_method, build_pretrainer


@pytest.mark.parametrize("name", METHODS)
def test_each_line_names_a_class_that_has_the_declared_abilities(name):
    assert callable(build_method(name).fit)
    if METHODS[name].can_pretrain:
        assert callable(build_pretrainer(name).pretrain)
    else:
        with pytest.raises(CstoolError, match=f"{name} does not pretrain"):
            build_pretrainer(name)


def test_abilities_follow_the_table_and_not_the_name(monkeypatch):
    kind = MethodKind(
        "mixup:Mixup", multi_label=True, needs_synchronised_devices=True, can_personalise=False
    )
    monkeypatch.setitem(METHODS, "new", kind)
    new, plain = TrainSettings(method="new:alpha=1"), TrainSettings(method="mixup")
    assert (new.multi_label, new.needs_companions) == (True, True)
    assert (plain.multi_label, plain.needs_companions) == (False, False)
    with pytest.raises(CstoolError, match="new cannot be personalised"):
        compare(synthetic.dataset(), "trials", ["new"], Protocol(name="personal"))


WITHOUT_TORCH = """
import sys
from cstool import CstoolError
from cstool.train import TrainSettings, train

assert TrainSettings(method="claudia:balance=0").multi_label
assert TrainSettings(method="collossl").needs_companions
try:
    train("data", "run", TrainSettings(validation_users=("nobody",)))
except CstoolError as error:
    print(error.cause)
assert "torch" not in sys.modules
"""


def test_abilities_and_mistakes_in_the_data_are_known_before_pytorch_loads(tmp_path):
    synthetic.write_folder(tmp_path / "data")
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_TORCH], text=True)
    assert "Cannot validate on nobody" in printed
