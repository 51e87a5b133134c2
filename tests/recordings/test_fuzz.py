"""Whatever is done to a file, reading it gives a result or one clear error."""

import json
import random
import shutil
from pathlib import Path

import numpy as np
import pyarrow
import pyarrow.parquet
import pytest

import exports
import published
from cstool import CstoolError
from cstool.api import inspect
from cstool.export import personalize
from cstool.recordings import load_dataset, read_recording
from cstool.runtime import Recognizer
from cstool.system.checksums import compute_sha256
from synthetic import motion, recording, write

PIECES = [
    b"",
    b",",
    b";",
    b'"',
    b"\n",
    b"\t",
    b" ",
    b"-",
    b"e999",
    b"\xff",
    b"\0",
    b"nan",
    b"(",
    b"{",
    b"[",
    b":",
    b"9" * 25,
    b"null",
]
VALUES = [None, -1, 0, 1e300, 2**70, "", "x", [], [[]], {}, True, [1], ["a"]]


@pytest.fixture(autouse=True)
def no_warnings(caplog):
    caplog.set_level("ERROR", "cstool")


def mangle(rng, path):
    content = path.read_bytes()
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(min(rng.choice([150, 10**9]), len(content) + 1))
        content = (
            content[:at] + rng.choice(PIECES) + content[at + rng.choice([0, 1, 1, 5, 10**9]) :]
        )
    write(path, content)


def fuzz(root, read, rounds):
    """Returns how many were refused."""
    rng, files, refused = random.Random(0), sorted(p for p in root.rglob("*") if p.is_file()), 0
    for _ in range(rounds):
        whole = (path := rng.choice(files)).read_bytes()
        mangle(rng, path)
        refused += is_refused(read)
        write(path, whole)
    return refused


def is_refused(read):
    try:
        read()
    except CstoolError as error:
        return bool(error.cause and error.remedy)
    return False


@pytest.mark.parametrize(
    "app", [name for name in exports.APPS if "\\t" not in name and "standardised" not in name]
)
def test_exports(app):
    exports.APPS[app](root := Path("export"))
    assert fuzz(root, lambda: inspect(root), 25)


@pytest.mark.slow
@pytest.mark.parametrize("name", published.LAYOUTS)
def test_public_data_sets(name):
    published.LAYOUTS[name](root := Path("data"))
    assert fuzz(root, lambda: load_dataset(root), 25)


def test_archives_and_parquet():
    packed = shutil.make_archive("a/a", "zip", exports.metawear(Path("export")))
    assert fuzz(Path("a"), lambda: read_recording(packed), 150)
    packed = shutil.make_archive("b/b", "gztar", "export")
    assert fuzz(Path("b"), lambda: inspect(packed), 50)
    columns = {
        "time": pyarrow.array(np.arange(50) * 10, pyarrow.timestamp("ms")),
        "acc_x": np.arange(50.0),
    }
    pyarrow.parquet.write_table(pyarrow.table(columns), write(Path("c/c.parquet"), ""))
    assert fuzz(Path("c"), lambda: read_recording("c/c.parquet"), 150)


@pytest.mark.slow
def test_manifests_and_ranges():
    write(Path("a.csv"), exports.format_table("time,ax,ay,az", exports.TIMES, exports.ACC))
    write(
        Path("lists/manifest.csv"),
        "path,user,label,start_s,offset_s,rate_hz,units\n../a.csv,a,b,1,2,50,acc=g\n",
    )
    assert fuzz(Path("lists"), lambda: load_dataset("lists"), 200)
    write(Path("data/ann/day.labels.csv"), "start,end,label\n0,1,a\n1,2,b\n")
    shutil.copy("a.csv", "data/ann/day.csv")
    assert fuzz(Path("data"), lambda: load_dataset("data"), 100)


def walk_json(node):
    """Each container and key in a JSON document, but only the first items of a list."""
    keys = (
        list(node)
        if isinstance(node, dict)
        else range(min(len(node), 1))
        if isinstance(node, list)
        else ()
    )
    for key in keys:
        yield node, key
        yield from walk_json(node[key])


@pytest.mark.parametrize("name", ["model.json", "personal.json"])
def test_any_value_in_a_bundles_records(imu, name):
    folder = personalize(imu.bundle, imu.data, "mine", where={"user": ["bo"]}).folder
    card, walk, rng = (
        json.loads((folder / "model.json").read_text()),
        recording(*motion("walk", 4)),
        random.Random(0),
    )
    card["files"] = {"model.int8.tflite": card["files"]["model.int8.tflite"]}
    document, refused = card if name == "model.json" else json.loads((folder / name).read_text()), 0
    for node, key in list(walk_json(document)):
        whole = node[key]
        for node[key] in rng.sample(VALUES, 4):
            write(folder / name, json.dumps(document))
            if document is not card:
                write(
                    folder / "model.json",
                    json.dumps(card | {"personal_sha256": compute_sha256(folder / name)}),
                )
            refused += is_refused(lambda: (inspect(folder), Recognizer.load(folder).predict(walk)))
        node[key] = whole
    assert refused > 20
