"""Code and command lines written for the releases keep working. Additions are allowed."""

import json
import pkgutil
import subprocess
from pathlib import Path

import pytest
from release import surface, trials

HERE = Path(__file__).parent


def read_snapshots(name):
    """Return that snapshot of each release."""
    paths = sorted(HERE.glob(f"fixtures/*/{name}.json"))
    return {path.parent.name: json.loads(path.read_bytes()) for path in paths}


def each_release(name):
    snapshots = read_snapshots(name)
    return pytest.mark.parametrize("released", snapshots.values(), ids=list(snapshots))


def list_distinct(name):
    """Return the entries of all releases' snapshots, without repeating one that stayed the same."""
    pairs = [pair for snapshot in read_snapshots(name).values() for pair in snapshot.items()]
    return [
        pytest.param(*pair, id=pair[0]) for n, pair in enumerate(pairs) if pair not in pairs[:n]
    ]


@each_release("python")
def test_python_keeps_its_names_parameters_and_attributes(released):
    names = [name for name, entry in released.items() if entry["kind"] in ("class", "function")]
    assert list(surface.compare_python(released, surface.describe_python(names))) == []
    for module, _, name in (name.rpartition(".") for name in names):
        assert name in getattr(pkgutil.resolve_name(module), "__all__", [name]), module


@each_release("commands")
def test_the_command_line_keeps_its_commands_arguments_and_flags(released):
    assert list(surface.compare_commands(released, surface.describe_commands())) == []


@pytest.mark.parametrize(("method", "choices"), list_distinct("methods"))
def test_a_method_trains_with_each_of_its_options(method, choices):
    for turn in range(max(map(len, choices.values()))):
        options = {option: values[turn % len(values)] for option, values in choices.items()}
        assert trials.train_method(f"run{turn}", method, options).training.method.startswith(method)


@pytest.mark.parametrize(("model", "shapes"), list_distinct("models"))
def test_a_model_keeps_the_tensors_that_released_runs_hold(model, shapes):
    assert trials.describe_weights("run", model) == shapes


@pytest.mark.parametrize("precision", ["fp32", "int8"])
@pytest.mark.parametrize(
    ("model", "file"),
    [("imu", "released_api.c"), ("detector", "released_events.c"), ("emg", "released_band.c")],
)
def test_a_c_program_for_a_released_header_builds_and_runs(request, model, file, tool, precision):
    text = (HERE / file).read_text().replace("fp32", precision).replace("FP32", precision.upper())
    Path(file).write_text(text)
    folder = request.getfixturevalue(model).bundle / "c" / precision
    flags = ["-std=c99", "-pedantic", "-Wall", "-Wextra", "-Werror", "-I", folder]
    sources = [file, *folder.glob(f"*_{precision}.c")]
    subprocess.run([tool("cc", "gcc", "clang"), *flags, *sources, "-lm", "-o", "api"], check=True)
    subprocess.run(["./api"], check=True)


def test_java_keeps_its_public_and_protected_signatures(tool, tmp_path):
    current = surface.describe_java(tmp_path, tool("javac"), tool("javap"))
    for released in read_snapshots("java").values():
        assert list(surface.compare_java(released, current)) == []
