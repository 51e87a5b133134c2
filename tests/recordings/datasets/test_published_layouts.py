import json
import shutil
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pytest

import published
from cstool import CstoolError
from cstool.recordings import load_dataset
from cstool.recordings.datasets import PUBLIC_DATASETS
from exports import ACC, GYRO, format_timestamps
from synthetic import files_in, write


@pytest.mark.parametrize(
    ("name", "user", "label", "position", "rate_hz"),
    [
        ("HHAR", "a", "upstairs", "waist", 100),
        ("WISDM", "1607", "stairs", "pocket", 100),
        ("ILC2020", "site1_F2", "walking", "hand", 100),
        ("Shoaib", "8", "upstairs", "wrist", 50),
        ("HASC", "person0042", "upstairs", "waist", 100),
        ("PAMAP2", "105", "upstairs", "chest", 100),
        ("USC-HAD", "11", "upstairs", "hip", 100),
        ("HAPT", "2", "upstairs", "waist", 50),
        ("RealWorld", "7", "upstairs", "shin", 100),
        ("Opportunity", "S2", "walking", "right_lower_arm", 100),
    ],
)
def test_the_published_layout_gives_the_canonical_signal(name, user, label, position, rate_hz):
    published.LAYOUTS[name](Path("data"))
    dataset = load_dataset("data")
    (recording,) = dataset.where({"position": [position]}).recordings
    assert (dataset.layout, recording.user, recording.label) == (name, user, label)
    acc, gyro = recording.tracks["acc"], recording.tracks["gyro"]
    np.testing.assert_allclose(
        np.hstack([acc.values, gyro.values]), np.hstack([ACC, GYRO]), atol=1e-4
    )
    np.testing.assert_allclose(np.diff(acc.timestamps_ns), 1e9 / rate_hz, atol=2000)
    np.testing.assert_allclose(acc.timestamps_ns - gyro.timestamps_ns, 0, atol=2000)


@pytest.mark.parametrize(
    ("name", "facts"),
    [
        ("oxford-steps", ("P2", "walking", "back_pocket", 3)),
        ("SelfBACK", ("026", "walk_slow", "wrist", None)),
    ],
)
def test_a_layout_without_a_gyroscope_gives_the_canonical_signal(name, facts):
    published.LAYOUTS[name](Path("data"))
    (one,) = load_dataset("data").recordings
    assert (one.user, one.label, one.position, one.count) == facts
    assert list(one.tracks) == ["acc"]
    np.testing.assert_allclose(one.tracks["acc"].values, ACC, atol=1e-4)
    np.testing.assert_allclose(np.diff(one.tracks["acc"].timestamps_ns), 1e7, atol=2000)


def test_ninapro_is_cut_by_the_aligned_labels():
    published.ninapro(Path("data"))
    recordings = load_dataset("data").recordings
    assert [(r.user, r.label) for r in recordings] == [
        ("db5-4", n) for n in ("rest", "e2_3", "rest")
    ]
    assert recordings[1].tracks["emg"].rate_hz == pytest.approx(200)
    np.testing.assert_allclose(recordings[1].tracks["emg"].values[:, :3], ACC[100:200], rtol=1e-6)


def test_wisdm_keeps_each_sensors_own_clock_and_rate():
    published.wisdm(Path("data"))
    gyro_file = Path("data/wisdm-dataset/raw/watch/gyro/data_1607_gyro_watch.txt")
    write(gyro_file, "".join(gyro_file.read_text().splitlines(keepends=True)[1::4]))
    phone, watch = load_dataset("data").recordings
    assert [(r.device, r.position) for r in (phone, watch)] == [
        ("phone", "pocket"),
        ("watch", "wrist"),
    ]
    acc, gyro = watch.tracks["acc"], watch.tracks["gyro"]
    assert (acc.rate_hz, gyro.rate_hz) == pytest.approx((100, 25), rel=1e-4)
    np.testing.assert_allclose(gyro.timestamps_ns - acc.timestamps_ns[1::4], 0, atol=2000)
    gyro_file.unlink()
    with pytest.raises(CstoolError, match="data_1607_gyro_watch"):
        load_dataset("data")


@pytest.mark.parametrize(("device", "position"), [("phone", "pocket_back_inv"), ("watch", "wrist")])
def test_sp_sw_har_is_cut_by_label_and_keeps_its_clock(device, position):
    published.sp_sw_har(Path("data"))
    parts = load_dataset("data").where({"device": [device]}).recordings
    assert [(r.user, r.session, r.position, r.label) for r in parts] == [
        ("s04", "s04_02", position, label) for label in ("seated", "standing_up", "seated")
    ]
    for sensor, expected in (("acc", ACC), ("gyro", GYRO)):
        tracks = [part.tracks[sensor] for part in parts]
        np.testing.assert_allclose(np.vstack([t.values for t in tracks]), expected, atol=1e-5)
        timestamps_ns = np.concatenate([t.timestamps_ns for t in tracks])
        assert timestamps_ns.tolist() == [int(ms) * 10**6 for ms in format_timestamps(10**6)]


def test_sp_sw_har_without_its_list_of_executions_has_no_orientation():
    published.sp_sw_har(Path("data"))
    Path("data/DATA/executions_info.csv").unlink()
    assert {r.position for r in load_dataset("data").recordings} == {"pocket", "wrist"}


def test_the_list_has_credit_and_says_what_never_met_the_real_files(cli):
    listed = json.loads(cli("datasets", "--json").out)
    assert {name for name, one in listed.items() if not one["run_on_real_files"]} == set(
        published.LAYOUTS
    ) - set(published.ALSO_TESTED_ON_REAL_FILES)
    assert all(one.credit in cli("datasets").out for one in PUBLIC_DATASETS.values())
    assert "no stable address" in cli("datasets", "hasc").err


@pytest.fixture
def mirror(monkeypatch):
    """Serves PAMAP2 as its publisher packs it: a zip within a zip."""
    published.pamap2(Path("source"))
    whole = published.make_zip(
        {"PAMAP2_Dataset.zip": Path(shutil.make_archive("inner", "zip", "source")).read_bytes()}
    )
    pages = {
        "/whole": whole,
        "/cut": whole,
        "/page": b"<html>",
        "/other": published.make_zip({"a.txt": "x"}),
        "/escape": published.make_zip({"../a.txt": "x"}),
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            content = pages.get(self.path, b"")
            self.send_response(200 if content else 404)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content[:500] if self.path == "/cut" else content)

        def log_message(self, *_):
            pass

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_download_is_unpacked_and_never_replaces_anything(cli, mirror):
    result = cli("datasets", "pamap2", "--url", f"{mirror}/whole")
    assert result.status == 0
    assert result.err.startswith(f"Downloading {mirror}/whole into pamap2.")
    assert load_dataset("pamap2").layout == "PAMAP2"
    assert "holds files" in cli("datasets", "pamap2", "--url", f"{mirror}/whole").err


@pytest.mark.parametrize(
    ("page", "message"),
    [
        ("missing", "Not Found"),
        ("cut", "broke off"),
        ("page", "Cannot unpack"),
        ("other", "does not hold"),
        ("escape", "outside"),
    ],
)
def test_a_failed_download_leaves_nothing(cli, mirror, page, message):
    before = files_in(Path())
    result = cli("datasets", "PAMAP2", "--url", f"{mirror}/{page}")
    assert result.status == 1
    assert message in result.err
    assert files_in(Path()) == before
