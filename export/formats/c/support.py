"""The files of a C export that need no network: library, examples, build files and `golden.h`."""

import shutil
from itertools import accumulate
from pathlib import Path

import jinja2

from cstool.card import ModelCard
from cstool.export.formats.c import literals
from cstool.runtime import golden
from cstool.runtime.compiler import C_LIBRARY, find_model_source
from cstool.signals import SignalSpec
from cstool.train.run import Run

_TEMPLATES = {
    "example.c": "example.c",
    "CMakeLists.txt": "CMakeLists.txt",
    "library.properties": "library.properties",
    "examples/Predict/Predict.ino": "Predict.ino",
    "zephyr/module.yml": "module.yml",
    "zephyr/Kconfig": "Kconfig",
    "zephyr/CMakeLists.txt": "zephyr.cmake",
}


def describe_model(run: Run, name: str) -> dict[str, object]:
    """Return the values that all templates may use. `name` is the prefix of the C symbols."""
    return {
        "name": name,
        "NAME": name.upper(),
        "precision": name.rpartition("_")[2],
        "run_id": run.training.run_id,
        "labels": run.labels,
        "spec": run.record.spec,
        "detection": run.record.detection,
        "first_channels": _list_first_channels(run.record.spec),
        "widest_sensor": max(map(len, run.record.spec.sensors.values())),
    }


def write_support_files(folder: Path, run: Run, name: str) -> None:
    """Add the parts of the library that the model uses, and the examples and build files."""
    used = {"events.h": run.record.detection, "band": run.record.space and run.record.space.ring}
    unused = shutil.ignore_patterns(*(part for part, is_used in used.items() if not is_used))
    shutil.copytree(C_LIBRARY, folder, ignore=unused, copy_function=shutil.copyfile)
    for file, template in _TEMPLATES.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_text(
            render(template, describe_model(run, name)), "ascii", newline="\n"
        )


def render_golden(vectors: golden.Golden, card: ModelCard, bundle: Path) -> str | None:
    """Return `golden.h`, with a check for each C export that has answers to the golden stream."""
    answers = {
        find_model_source(bundle / name).stem: own
        for name, own in vectors.expected.items()
        if name.startswith("c/") and own.answers is not None
    }
    values: dict[str, object] = {"stream": vectors.stream, "answers": answers, "limits": golden}
    values["first_channels"] = _list_first_channels(card.spec)
    return render("golden.h", values) if answers else None


def _list_first_channels(spec: SignalSpec) -> list[int]:
    return [0, *accumulate(map(len, spec.sensors.values()))]


def render(template: str, values: dict[str, object]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("cstool.export.formats.c"),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters.update(
        double=literals.format_double,
        float_literal=literals.format_float,
        rows=literals.format_rows,
        string_literal=literals.format_string,
    )
    return environment.get_template(f"{template}.j2").render(values)
