"""Writes a release's folder in `fixtures/`, from generated data. It runs only under that commit.

The fixtures stand for files that users already have, so a failing test is never a reason to write
them again. For a new release, set `RELEASE`, add the kinds of file that it introduced, and run
`python tests/release/write_fixtures.py` in an installed checkout of it.
"""

import contextlib
import importlib
import json
import re
import shutil
import subprocess
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import numpy as np

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE.parent), str(HERE.parent / "export")]

import band_vectors  # noqa: E402
import user_networks  # noqa: E402
from release import surface, trials  # noqa: E402

import foreign  # noqa: E402
import gestures  # noqa: E402
import synthetic  # noqa: E402
from cstool.cli.main import run as run_command  # noqa: E402
from cstool.cli.workflows import predict  # noqa: E402
from cstool.train import Run  # noqa: E402

RELEASE = "7655891"
PACKAGES = "runtime recordings train train.benchmark export profiling android api cli.workflows"
SINGLE_NAMES = (
    "signals.SignalSpec recording.Recording recording.Track card.ModelCard card.Smoothing "
    "scores.Scores events.EventScores events.EventCounts history.History "
    "train.estimator.WindowClassifier"
)
SIGNAL = "--rate 10 --window 10 --hop 10"
COMMANDS = (
    f"train data --out run --steps 150 {SIGNAL}",
    f"pretrain data --out encoder --method contrastsense:pretrain_steps=5 {SIGNAL}",
    "export run --format onnx,tflite,c --precision int8 --out bundle",
    "train takes --events --out detector-run --steps 350",
    "export detector-run --format onnx,c --precision int8 --out detector",
    "personalize detector own-takes --out personal-detector",
    "train muscles --out emg-run --steps 150 --hop 26",
    "export emg-run --format onnx,c --precision int8 --out emg",
    "personalize emg calibration --out band",
    "import own.onnx --labels run,still,walk --rate 50 --channels acc,gyro "
    "--data data --out imported",
    f"benchmark data --method features --method supervised --splits 2 --shots 2 --steps 5 {SIGNAL}",
    "profile bundle --out profile --seconds 0.05",
)
# Each model, and the recording that its stored predictions are of. A rounding difference can move
# a peak or the search for the band, so those are stored for C, whose int8 is the same everywhere.
RECORDINGS = {
    **dict.fromkeys(("run", "user-run", "imported/model.fp32.onnx"), "recording.csv"),
    **{f"bundle/{f}": "recording.csv" for f in ("model.int8.onnx", "model.int8.tflite", "c/int8")},
    **dict.fromkeys(
        ("detector-run", "detector/c/int8", "personal-detector/c/int8"), "gestures.csv"
    ),
    "band/c/int8": "turned.csv",
}


def write_json(path, content):
    """Write one line for each entry of a dictionary, which keeps the file short and searchable."""
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    synthetic.write(path, f"{{\n{lines}\n}}\n")


def write_recordings():
    """Write six people to train on, and a recording to predict."""
    for person, user in enumerate(("ann", "bo", "cy", "di", "ed", "flo")):
        for index, label in enumerate(synthetic.STEP_HZ):
            text = synthetic.csv_text(*synthetic.motion(label, 8, 10, seed=10 * person + index))
            synthetic.write(Path("data", user, label, "1.csv"), text)
    # The movement changes twice, and the rate is not the model's, so that all stages have work.
    times, values = synthetic.motion("walk", 12, 25, seed=200)
    values[100:200] = synthetic.motion("still", 4, 25, seed=201)[1]
    values[200:] = synthetic.motion("run", 4, 25, seed=202)[1]
    synthetic.write(Path("recording.csv"), synthetic.csv_text(times, values))


def write_gestures():
    """Write takes of two gestures, a wearer with a third, and a recording of all three."""
    gestures.write_gestures(Path("takes"), ("left", "clockwise"), range(4), 4)
    gestures.write_gestures(Path("own-takes"), ("left", "clockwise", "square"), [7], 3)
    takes = [gestures.perform(label, 7, 9, (1, 2))[0] for label in ("left", "square", "clockwise")]
    gestures.write_take(Path("gestures.csv"), np.concatenate(takes))


def write_muscles():
    """Write three people's EMG, a wearer's calibration, and a recording with the band turned."""

    def write(path, values):
        times = band_vectors.stamp(values) / 1e9
        text = synthetic.csv_text(times, values, synthetic.EMG).replace(".000000", "")
        synthetic.write(path, text)

    for person, user in enumerate(("ann", "bo", "cy")):
        for index, label in enumerate(synthetic.GESTURES):
            values = synthetic.muscle(label, seed=10 * person + index)[1]
            write(Path("muscles", user, label, "1.csv"), values)
    for label, values in band_vectors.calibration().items():
        write(Path("calibration", label, "1.csv"), values)
    write(Path("turned.csv"), band_vectors.stream("turned"))


def write_artefacts(out):
    """Run the commands in the current folder, and copy what they wrote to `out`."""
    write_recordings()
    write_gestures()
    write_muscles()
    foreign.write_onnx()
    module, labels = user_networks.build("residual")[0], list(synthetic.STEP_HZ)
    Run.from_module(module, synthetic.dataset(seconds=4), labels=labels, window=64, out="user-run")
    for command in COMMANDS:
        if run_command(command.split()):
            sys.exit(f"cstool {command} failed.")
    for name in {"encoder", *(model.partition("/")[0] for model in RECORDINGS)}:
        shutil.copytree(name, out / name)
    for name in {*RECORDINGS.values(), "benchmark/benchmark.json"}:
        shutil.copy(name, out)
    shutil.copy("profile/report.json", out / "report-2.json")
    answers = {m: [asdict(p) for p in predict(m, r).predictions] for m, r in RECORDINGS.items()}
    write_json(out / "predictions.json", answers)
    write_json(out / "recordings.json", RECORDINGS)


def list_option_values(method):
    """Return, for each option of a method, every word that it takes, or else one quick value."""
    values = {}
    for option, kind in get_type_hints(method).items():
        default = getattr(method(), option)
        if get_origin(kind) is Literal:
            values[option] = list(get_args(kind))
        elif kind is bool:
            values[option] = ["on", "off"]
        elif kind in (int, int | None):
            values[option] = [
                min(
                    64 if default is None else default,
                    2 if option.endswith(("steps", "rounds")) else 64,
                )
            ]
        else:
            values[option] = [0.001 if default is None else default]
    return values


def write_interfaces(out):
    """Write the snapshots of the Python, command-line and Java interfaces."""
    from cstool.train.method_table import METHODS
    from cstool.train.methods import build_method
    from cstool.train.models import MODELS

    packages = ["cstool", *(f"cstool.{name}" for name in PACKAGES.split())]
    names = [f"{p}.{name}" for p in packages for name in importlib.import_module(p).__all__]
    names += [f"cstool.{name}" for name in SINGLE_NAMES.split()]
    # `Run.windows` gives training's own container. Its data is held, but its methods are internal.
    python = {
        path: entry
        for path, entry in surface.describe_python(names).items()
        if not re.fullmatch(r"cstool\.train\.Run\.windows\.[a-z]\w*", path)
        or entry["kind"] == "attribute"
    }
    write_json(out / "python.json", python)
    write_json(out / "commands.json", surface.describe_commands())
    options = {name: list_option_values(type(build_method(name))) for name in METHODS}
    write_json(out / "methods.json", options)
    write_json(out / "models.json", {name: trials.describe_weights(name, name) for name in MODELS})
    synthetic.write(out / "java.json", json.dumps(surface.describe_java("java"), indent=1) + "\n")


def main():
    """Write the fixtures, provided that the code outside the tests is that of the release."""
    same = ["git", "diff", "--quiet", RELEASE, "--", ".", ":!tests"]
    if subprocess.run(same, cwd=HERE.parents[1], check=False).returncode:
        sys.exit(f"This checkout differs from the release, {RELEASE}.")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        (draft := Path("fixtures")).mkdir()
        write_artefacts(draft)
        write_interfaces(draft)
        shutil.copytree(draft, HERE / "fixtures" / RELEASE)


if __name__ == "__main__":
    main()
