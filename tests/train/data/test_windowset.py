import synthetic
from cstool.train.data.windowset import cut_windows
from synthetic import IMU_SPEC


def test_neighbours_end_with_their_recording_and_at_gaps():
    times, values = synthetic.motion("walk", seconds=11)
    times[300:] += 1
    recordings = [synthetic.recording(times, values)] * 2
    stretches = cut_windows(recordings, IMU_SPEC, []).stretches()
    assert [(s.start, s.stop) for s in stretches] == [(0, 3), (3, 5), (5, 8), (8, 10)]
