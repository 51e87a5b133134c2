"""Builds of `driver.c` around a C export."""

import subprocess
from pathlib import Path

import numpy as np

import vectors
from cstool.runtime.compiler import compile_cached, find_model_source

SANITIZED = (
    "cc",
    "-O1",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
)


def build_driver(folder, compiler=SANITIZED, main="driver.c"):
    source, main = find_model_source(folder), Path(__file__).with_name(main)
    flags = [
        f"-DNAME={source.stem}",
        f"-DUPPER={source.stem.upper()}",
        f'-DHEADER="{source.stem}.h"',
    ]
    return compile_cached(
        compiler, [*flags, "-pedantic", "-I", folder, main, source], [folder, main], "driver"
    )


def call(command, given):
    done = subprocess.run([*map(str, command)], input=given, capture_output=True, check=False)
    assert done.returncode in (0, 3), done.stderr.decode()
    return None if done.returncode else done.stdout


def run_windows(command, windows, *path):
    """Return the path taken and (windows, classes + embedding), or None for an absent path."""
    if (printed := call([*command, "windows", *path], windows.tobytes())) is None:
        return None
    name, _, values = printed.partition(b"\n")
    return name.decode(), np.frombuffer(values, np.float32).reshape(len(windows), -1)


def run_stream(command, model, given, samples, hop, smoothing_s):
    """Return what `vectors.expected` does, but from C, or None if the settings are refused."""
    printed = call([*command, "stream", samples, hop, round(1000 * smoothing_s)], given)
    if printed is None:
        return None
    values = model.spec.window * len(model.spec.channels)
    layout = np.dtype(f"(3,)i8,({1 + len(model.labels)},)f8,({values},)f4")
    rows = [
        [*whole.tolist(), vectors.compute_digest(frames), *shares]
        for whole, shares, frames in np.frombuffer(printed[:-24], layout)
    ]
    return rows, np.frombuffer(printed[-24:], np.uint32).tolist()
