"""Writes the folder: header, source, weights, kernels, examples and build files."""

import shutil
from itertools import accumulate

import jinja2

from cstool.export.formats import Contents, ExportTarget
from cstool.export.formats.c import literals
from cstool.export.formats.c.band import list_band_constants
from cstool.export.formats.c.emitting import emit
from cstool.export.formats.c.footprint import measure_footprint
from cstool.export.formats.c.planning import plan_memory
from cstool.export.formats.c.program import Depthwise, Layer
from cstool.export.formats.c.resampling import FixedPointClock
from cstool.export.formats.c.tracing import trace
from cstool.export.quantisation.plan import Plan
from cstool.results.lda import LdaProjection
from cstool.runtime import personal
from cstool.runtime.compiler import C_LIBRARY
from cstool.runtime.decoders import peaks
from cstool.runtime.resampler import compute_min_span_ns, shorten_to_hop

_MIN_QUEUE = 24
_TEMPLATES = {
    "{name}.h": "model.h",
    "{name}.c": "model.c",
    "weights.h": "weights.h",
    "example.c": "example.c",
    "CMakeLists.txt": "CMakeLists.txt",
    "library.properties": "library.properties",
    "examples/Predict/Predict.ino": "Predict.ino",
    "zephyr/module.yml": "module.yml",
    "zephyr/Kconfig": "Kconfig",
    "zephyr/CMakeLists.txt": "zephyr.cmake",
}


def write(plan: Plan, target: ExportTarget) -> Contents:
    """Write the C export to the folder `target.path`, replacing what is there."""
    record, program = target.run.record, trace(plan)
    spec, padded = record.spec, record.detection is not None
    arena_bytes = plan_memory(program, spec.hop, padded=padded)
    name = f"{target.prefix or spec.modality}_{target.precision}"
    widths = [len(channels) for channels in spec.sensors.values()]
    classes, embedding = len(target.run.labels), program.embedding.columns
    projection = record.space or _make_null_projection(classes, embedding)
    ring = projection.ring
    values = {
        "name": name,
        "NAME": name.upper(),
        "precision": target.precision,
        "run_id": target.run.training.run_id,
        "labels": target.run.labels,
        "spec": spec,
        "units": dict(zip(spec.channels, spec.units, strict=True)),
        "smoothing": record.smoothing,
        "can_learn": record.space is not None and record.detection is None,
        "detection": record.detection,
        "peaks": peaks,
        "ring": ring,
        "band": list_band_constants(),
        "projection": projection,
        "personal": personal,
        "program": program,
        "arena_bytes": arena_bytes,
        "widest_sensor": max(widths),
        "first_channels": [0, *accumulate(widths)],
        "min_queue": _MIN_QUEUE,
        "min_span_ns": compute_min_span_ns(shorten_to_hop(spec) if padded else spec),
        "clock": FixedPointClock.from_spec(spec),
        **vars(emit(program)),
    }
    shutil.rmtree(target.path, ignore_errors=True)
    unused = shutil.ignore_patterns(*["events.h"] * (not padded), *["band"] * (not ring))
    shutil.copytree(C_LIBRARY, target.path, ignore=unused, copy_function=shutil.copyfile)
    for file, template in _TEMPLATES.items():
        path = target.path / file.format(name=name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(_render(template, values), encoding="ascii", newline="\n")
    layers = [step for step in program.steps if isinstance(step, Layer | Depthwise)]
    int8 = sum(layer.weights.size for layer in layers if layer.result.quantisation)
    return Contents(
        int8_share=int8 / sum(layer.weights.size for layer in layers),
        format_versions={"c": 99},
        operators={},
        footprint=measure_footprint(target.path / f"{name}.c", _render("footprint.c", values)),
    )


def _make_null_projection(classes: int, embedding: int) -> LdaProjection:
    """Make a stand-in for a run without an LDA projection, under which no window is novel."""
    return LdaProjection(
        rows=("00" * embedding,),
        scales=(0.0,),
        means=((0.0,),) * classes,
        limit=0,
        recording_spread=0,
        window_spread=0,
    )


def _render(template: str, values: dict[str, object]) -> str:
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
