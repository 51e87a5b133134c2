import itertools
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb

import synthetic
from cstool.profiling.reports import timeline
from cstool.profiling.reports.data_plots import save_picture
from cstool.profiling.reports.pages import LABEL_COLOURS
from cstool.runtime import Prediction
from cstool.runtime.overview import Overview
from cstool.runtime.resampler import Frames

ODD = ("_first", "$\\frac{ 走$", "<b>&")


def follow(labels, step_s):
    """Each label lasts a second less than the one before it, and starts `step_s` later."""
    overview = Overview(synthetic.IMU_SPEC, labels, detects=False)
    for number, label in enumerate(labels):
        start_ns, seconds = number * step_s * 10**9, len(labels) - number
        values = np.full((50 * seconds, 6), number, np.float32)
        overview.add_frames(Frames(origin_ns=start_ns, first=0, values=values))
        times = {"start_ns": start_ns, "end_ns": start_ns + seconds * 10**9}
        overview.add_prediction(
            Prediction(**times, label=label, confidence=1, probabilities=(), raw_probabilities=())
        )
    return overview


def test_each_label_has_a_lane_with_its_bars_and_its_total():
    lanes = timeline.draw_timeline(follow(("sit", "walk"), 10)).axes[0]
    assert [text.get_text() for text in lanes.get_yticklabels()] == ["sit", "walk"]
    assert [t.get_text() for t in lanes.child_axes[0].get_yticklabels()] == ["2.0 s", "1.0 s"]
    boxes = [own.get_paths()[0].get_extents() for own in lanes.collections]
    assert [(box.x0, box.x1, round(box.y0 + box.y1)) for box in boxes] == [(0, 2, 0), (10, 11, 2)]


@pytest.mark.parametrize(("step_s", "rest"), [(40, "7 others"), (6000, "21 others")])
def test_names_stay_text_and_the_rarest_are_joined(step_s, rest):
    labels = (*ODD, *(f"class {number}" for number in range(27)))
    save_picture(timeline.draw_timeline(follow(labels, step_s)), Path("a.svg"))
    texts = set(ElementTree.parse("a.svg").getroot().itertext())
    assert {*ODD, rest} <= texts
    assert "class 26" not in texts


def test_the_time_in_each_column_is_what_a_loop_finds():
    rng, edges = np.random.default_rng(0), np.linspace(0, 100, 13)
    bars = rng.uniform([-10, 0], [110, 20], (30, 2)).tolist()
    wanted = [
        sum(max(min(start + length, right) - max(start, left), 0) for start, length in bars)
        for left, right in itertools.pairwise(edges)
    ]
    assert timeline._measure_seconds(bars, edges) == pytest.approx(wanted)


def test_no_two_colours_are_close():
    for one, other in itertools.combinations(map(to_rgb, LABEL_COLOURS), 2):
        assert np.linalg.norm(np.subtract(one, other)) > 0.25
