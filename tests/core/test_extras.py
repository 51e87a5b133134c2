import json
import shlex
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from cstool import CstoolError
from cstool.api import demonstration
from cstool.runtime import engines
from cstool.system import extras
from platforms import pretend_platform

GIT = {"url": "https://example.invalid/c.git", "vcs_info": {"vcs": "git", "commit_id": "12ab"}}


def suggest(monkeypatch, origin):
    recorded = SimpleNamespace(read_text=lambda _: origin and json.dumps(origin))
    monkeypatch.setattr(extras, "distribution", lambda _: recorded)
    return extras.suggest_extra("train")


def test_an_extra_is_added_from_where_cstool_came(monkeypatch):
    clone = Path("my clone").absolute()
    clone.mkdir()
    folder = {"url": clone.as_uri(), "dir_info": {}}
    assert shlex.split(suggest(monkeypatch, folder))[-1] == f"{clone}[train]"
    editable = folder | {"dir_info": {"editable": True}}
    assert shlex.split(suggest(monkeypatch, editable))[-2:] == ["-e", f"{clone}[train]"]
    assert shlex.split(suggest(monkeypatch, GIT))[-1] == f"cstool[train] @ git+{GIT['url']}@12ab"


@pytest.mark.parametrize("origin", [None, {"url": "file:///deleted", "dir_info": {}}])
def test_without_a_known_origin_the_user_is_sent_to_a_clone_and_not_to_pypi(monkeypatch, origin):
    remedy = suggest(monkeypatch, origin)
    assert remedy.startswith("In a clone of cstool")
    assert shlex.split(remedy)[-1] == ".[train]"


def test_the_command_addresses_this_environment_when_it_is_not_active(monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(extras, "find_spec", lambda name: name)
    assert shlex.split(extras.format_pip_install("a"))[:3] == [sys.executable, "-m", "pip"]
    monkeypatch.setattr(extras, "find_spec", lambda _: None)
    assert extras.format_pip_install("a") == f"uv pip install --python {sys.executable} a"


def test_every_extra_that_an_error_names_exists():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert set(extras._MODULES) == set(project["optional-dependencies"]) - {"all", "dev"}


def test_nobody_is_told_to_install_what_their_platform_lacks(monkeypatch):
    pretend_platform(monkeypatch, "Intel Mac", missing={"torch", "ai_edge_litert"})
    with pytest.raises(CstoolError, match="torch, which cannot be installed on"):
        extras.require("train", "Training")
    monkeypatch.setattr(engines, "find_spec", lambda _: None)
    assert "cannot be installed on" in engines.find_engine_problem("tflite").cause
    assert "pip install" in engines.find_engine_problem("onnx").remedy


def test_the_demo_leaves_out_a_format_only_where_it_cannot_be_installed(monkeypatch):
    pretend_platform(monkeypatch, "Windows x86-64", missing={"litert_torch"})
    assert demonstration._choose_formats() == ["onnx"]
    pretend_platform(monkeypatch, "Linux x86-64", missing={"litert_torch"})
    with pytest.raises(CstoolError, match=r"needs litert_torch.*\[demo\]"):
        demonstration.demo()
