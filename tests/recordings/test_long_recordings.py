"""A recording that is kept on disk and read in blocks gives what it gives in memory."""

import mmap
import shutil
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import exports
import synthetic
from cstool import api
from cstool.recording import Recording, Track
from cstool.recordings import ReadOptions, load_dataset, read_recording, write
from cstool.recordings.io import text
from cstool.recordings.validation import find_recording_problems
from cstool.runtime import resampler
from cstool.runtime.windows import resample_recording
from cstool.system import array_store
from cstool.train import evaluate


@pytest.fixture
def shrink(monkeypatch):
    def apply(rows=64):
        monkeypatch.setattr(array_store, "MAX_IN_MEMORY_BYTES", 32 * rows)
        monkeypatch.setattr(array_store, "BLOCK_ROWS", rows)
        monkeypatch.setattr(text, "_BLOCK_BYTES", 30 * rows)
        monkeypatch.setattr(text, "_SAMPLE_BYTES", 30 * rows)
        monkeypatch.setattr(write, "_WRITE_ROWS", rows // 9)
        monkeypatch.setattr(resampler, "MAX_BACKLOG", rows)

    return apply


def describe(*recordings):
    return [
        (r.source, r.user, r.label, t.channels, t.timestamps_ns.tolist(), t.values.tobytes())
        for r in recordings
        for t in r.tracks.values()
    ]


def untidy(seed):
    """Two sensors on their own clocks, with gaps, resets, repeats and single wrong times."""
    rng, tracks = np.random.default_rng(seed), {}
    jumps = {rng.uniform(5, 55): rng.choice([-100, -20, 3]) for _ in range(3)}
    for sensor, rate_hz in (("acc", 100), ("gyro", 60)):
        times = np.arange(60 * rate_hz) / rate_hz + rng.uniform(0, 0.1)
        silent = rng.uniform(0, 60)
        times = times[(times < silent) | (times > silent + 8)]
        times += sum(step * (times > at) for at, step in jumps.items())
        times[rng.integers(len(times))] += 1000
        times[501] = times[500]
        tracks[sensor] = Track(
            channels=tuple(f"{sensor}_{axis}" for axis in "xyz"),
            timestamps_ns=synthetic.nanoseconds(times),
            values=rng.normal(size=(len(times), 3)).astype(np.float32),
        )
    return Recording(source="untidy", tracks=tracks)


@pytest.mark.parametrize("app", exports.APPS)
def test_every_app_gives_the_same(app, shrink):
    exports.APPS[app](Path("export"))
    packed = shutil.make_archive("a", "zip", "export")
    wanted = describe(read_recording(packed))
    shrink()
    assert describe(found := read_recording(packed)) == wanted
    if app.startswith("Sensor Logger") and "JSON" not in app:
        assert all(
            isinstance(t.values.base.base, np.memmap | mmap.mmap) for t in found.tracks.values()
        )


def test_gravity_on_its_own_clock_is_added_across_blocks(shrink):
    gravity = exports.sensor_logger(Path("a"), "ios") / "Gravity.csv"
    lines = gravity.read_text().splitlines()
    gravity.write_text("\n".join(lines[:100:2] + lines[200::2]))
    wanted = read_recording("a").tracks["acc"]
    shrink()
    found = read_recording("a").tracks["acc"]
    assert 190 < len(found.values) < 220
    # Within three of its steps from a gap, gravity may be held and not interpolated across it.
    rows = [
        {(t, *v) for t, v in zip(o.timestamps_ns, o.values, strict=True)} for o in (found, wanted)
    ]
    assert all(abs((t - exports.START_NS) / 1e9 - 1.48) > 0.43 for t, *_ in rows[0] ^ rows[1])
    assert len(rows[0] & rows[1]) > 190


@pytest.mark.parametrize("seed", [1, 3, 4, 5])
def test_untidy_clocks_give_the_same_frames_problems_and_file(seed, shrink):
    def process():
        write.write_recording(recording := untidy(seed), "a.csv")
        segments = resample_recording(recording, synthetic.IMU_SPEC)
        frames = [(one.origin_ns, one.values.tobytes()) for one in segments]
        counted = [
            p for p in find_recording_problems(recording) if p.kind in ("gaps", "time order")
        ]
        return frames, counted, Path("a.csv").read_text()

    wanted = process()
    assert all(wanted)
    shrink(500)
    assert process() == wanted


def test_the_sensors_are_pushed_in_step_across_a_reset(shrink):
    times, values = synthetic.motion("walk", 60)
    recording = synthetic.recording(np.r_[times, times], np.r_[values, values])
    shrink(400)
    stream, waiting = resampler.Resampler(synthetic.IMU_SPEC), []
    for sensor, block in stream.order_blocks(recording.tracks):
        stream.push(sensor, block.timestamps_ns, block.values)
        waiting += [sum(b.size for b in own.blocks) for own in stream._buffers.values()]
    assert max(waiting) <= 400


def test_label_columns_and_label_files_are_cut_and_scored_alike(shrink):
    times, values = synthetic.motion("walk", 30)
    header, *rows = synthetic.csv_text(times, values).splitlines()
    labels = np.where(times % 15 < 8, "walking", "still ")
    table = (f"{r},{a},{user}\n" for r, a in zip(rows, labels, strict=True) for user in ("b", "a"))
    synthetic.write(Path("data/one.csv"), f"{header},label,user\n" + "".join(table))
    synthetic.write(Path("data/two.csv"), synthetic.csv_text(times, values))
    synthetic.write(Path("data/two.labels.csv"), "start_s,end_s,label\n1,9,still\n20,29,sleep\n")
    wanted = load_dataset("data")
    scores = evaluate("activity", wanted)
    shrink()
    found = load_dataset("data")
    assert describe(*found.recordings) == describe(*wanted.recordings)
    assert [r.user for r in found.recordings[:8]] == [*"aaaabbbb"]
    assert evaluate("activity", found) == scores
    parts = load_dataset("data", options=ReadOptions(keep_unlabelled=True)).recordings
    assert len({part.whole for part in parts if part.whole}) == 1


def test_checking_and_resampling_copy_no_whole_track(shrink, monkeypatch):
    monkeypatch.setattr(api.conversion, "write_recording", lambda *_: None)
    times, values = synthetic.motion("walk", 4000)
    whole = synthetic.recording(times, values)
    shrink(3200)
    tracemalloc.start()
    converted = api.convert(whole, "b.csv", rate_hz=50)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(converted.tracks["gyro"].values) == len(values)
    assert peak_bytes < 4 * values.size / 4


@pytest.mark.skipif(sys.platform != "linux", reason="It reads /proc.")
def test_mapped_pages_leave_memory_and_changes_stay():
    def count_resident_pages():
        return int(Path("/proc/self/statm").read_text().split()[1])

    array = array_store.join_blocks(np.ones(2**20) for _ in range(12))
    array[5], before = 2, count_resident_pages()
    assert sum(block.sum() for (block,) in array_store.iterate_blocks(array)) == len(array) + 1
    assert count_resident_pages() - before < array.nbytes / 4096 / 4
    assert array[5] == 2


def test_a_long_recording_is_read_without_a_cache_to_write_to(shrink, monkeypatch):
    monkeypatch.setenv("CSTOOL_CACHE", str(synthetic.write(Path("file"), "")))
    shrink()
    exports.assert_is_the_movement(read_recording(exports.sensor_logger(Path("a"), "ios")))
