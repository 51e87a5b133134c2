"""Code and command lines written for the release keep working. Additions are allowed."""

import json
import pkgutil
import subprocess
from pathlib import Path

import pytest
from release import surface, trials

HERE = Path(__file__).parent


def read_snapshot(name):
    return json.loads((HERE / "fixtures" / f"{name}.json").read_bytes())


PYTHON, METHODS, MODELS = map(read_snapshot, ("python", "methods", "models"))
NAMES = [name for name, entry in PYTHON.items() if entry["kind"] in ("class", "function")]


def test_python_keeps_its_names_parameters_and_attributes():
    assert list(surface.compare_python(PYTHON, surface.describe_python(NAMES))) == []


def test_packages_still_list_their_public_names():
    for module, _, name in (name.rpartition(".") for name in NAMES):
        assert name in getattr(pkgutil.resolve_name(module), "__all__", [name]), module


def test_the_command_line_keeps_its_commands_arguments_and_flags():
    changes = surface.compare_commands(read_snapshot("commands"), surface.describe_commands())
    assert list(changes) == []


@pytest.mark.parametrize("method", METHODS)
def test_a_method_trains_with_each_of_its_options(method):
    choices = METHODS[method]
    for turn in range(max(map(len, choices.values()))):
        options = {option: values[turn % len(values)] for option, values in choices.items()}
        assert trials.train_method(f"run{turn}", method, options).training.method.startswith(method)


@pytest.mark.parametrize("model", MODELS)
def test_a_model_keeps_the_tensors_that_released_runs_hold(model):
    assert trials.describe_weights("run", model) == MODELS[model]


@pytest.mark.parametrize("precision", ["fp32", "int8"])
def test_a_c_program_for_the_released_header_builds_and_runs(imu, tool, tmp_path, precision):
    text = (HERE / "released_api.c").read_text()
    program = tmp_path / "program.c"
    program.write_text(text.replace("fp32", precision).replace("FP32", precision.upper()))
    folder = imu.bundle / "c" / precision
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-I", folder]
    sources = [program, folder / f"imu_{precision}.c"]
    subprocess.run([tool("cc", "gcc", "clang"), *flags, *sources, "-lm", "-o", "api"], check=True)
    subprocess.run([tmp_path / "api"], check=True)


def test_java_keeps_its_public_and_protected_signatures(tool, tmp_path):
    current = surface.describe_java(tmp_path, tool("javac"), tool("javap"))
    assert list(surface.compare_java(read_snapshot("java"), current)) == []
