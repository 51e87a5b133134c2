import numpy as np
import pytest

from cstool import CstoolError
from cstool.events import Detection, EventCounts, OperatingPoint
from cstool.signals import SignalSpec
from cstool.train.tasks.events.baselines import compute_dtw, fit_baseline
from cstool.train.tasks.events.locating import find_bursts
from cstool.train.tasks.events.scoring import count_events
from cstool.train.tasks.events.segments import Event, Segment
from cstool.train.tasks.events.streams import join_with_pauses
from cstool.train.tasks.events.tuning import choose_threshold
from gestures import CHANNELS, RATE_HZ, perform, stand_and_drop

SPEC = SignalSpec(channels=CHANNELS, rate_hz=RATE_HZ, window=100, hop=4)


def segment(values, *events, user="ann"):
    return Segment(source="", user=user, frames=np.float32(values), events=events)


def counts(found=0, false=0, events=100, hours=1.0):
    return EventCounts(
        events=events, detections=found + false, found=found, false_events=false, hours=hours
    )


def test_each_event_is_matched_once_and_a_wrong_label_is_no_false_event():
    events = Event(1, 100, 150), Event(2, 300, 350), Event(1, 500, 550)
    right, repeated, mislabelled = Event(1, 110, 160), Event(1, 140, 190), Event(1, 290, 340)
    detections = [right, repeated, mislabelled, Event(2, 700, 750)]
    found = count_events([segment(np.zeros((90_000, 6)), *events)], [detections], RATE_HZ)
    assert found == EventCounts(events=3, detections=4, found=1, false_events=2, hours=0.5)
    assert (found.precision, found.recall, found.f1) == pytest.approx((1 / 4, 1 / 3, 2 / 7))
    assert found.false_per_hour == 4


def test_a_stream_keeps_each_takes_frames_under_its_event():
    takes = [segment(np.full((30, 6), n), Event(n, 5, 25)) for n in (1, 2, 3)]
    (stream,) = join_with_pauses(takes, SPEC, falls=False)
    assert sorted(event.label for event in stream.events) == [1, 2, 3]
    for event in stream.events:
        assert (stream.frames[event.start : event.end] == event.label).all()
    assert min(np.diff([event.start for event in stream.events])) >= 30 + RATE_HZ


def test_the_threshold_is_the_middle_of_the_best_and_rises_for_a_quiet_background():
    found = {0.5: 90, 0.55: 90, 0.6: 90, 0.75: 88, 0.8: 85, 0.9: 83, 0.95: 50}
    validation = {threshold: counts(found=count) for threshold, count in found.items()}
    loud = {t: counts(false=6 - index, events=0) for index, t in enumerate(found)}
    assert choose_threshold(validation, {}, falls=False) == 0.55
    assert choose_threshold(validation, loud, falls=False) == 0.6
    assert choose_threshold(validation, {}, falls=False, has_background=True) == 0.75
    chosen = [
        choose_threshold(validation, loud, falls=False, has_background=True, validation_users=users)
        for users in (1, 2)
    ]
    assert chosen == [0.8, 0.9]
    assert choose_threshold({}, loud, falls=True) == 0.95


def test_falls_trade_false_alarms_for_recall():
    validation = {0.5: counts(found=100, false=20), 0.6: counts(found=90)}
    assert choose_threshold(validation, {}, falls=False) == 0.6
    assert choose_threshold(validation, {}, falls=True) == 0.5


def test_a_limit_on_false_events_skips_a_threshold_that_is_quiet_by_luck():
    rates = {0.5: 8, 0.6: 1, 0.7: 3, 0.8: 1, 0.9: 0.5}
    curve = tuple(OperatingPoint(threshold=t, recall=1, false_per_hour=n) for t, n in rates.items())
    detection = Detection(lag=1, wait=1, refractory=1, durations=(0, 1), curve=curve)
    assert [detection.find_threshold(limit) for limit in (10, 3, 2)] == [0.5, 0.6, 0.8]
    with pytest.raises(CstoolError, match=r"still gave 0\.5 false events"):
        detection.find_threshold(0)


def test_dtw_agrees_with_the_plain_recursion():
    rng = np.random.default_rng(0)
    queries, templates = np.float32(rng.normal(size=(2, 2, 7, 3)))

    def warp(a, b, i, j):
        if i < 0 or j < 0 or abs(i - j) > 2:
            return 0 if i == j else np.inf
        before = min(warp(a, b, i - 1, j), warp(a, b, i, j - 1), warp(a, b, i - 1, j - 1))
        return before + ((a[i] - b[j]) ** 2).sum()

    wanted = [[warp(a, b, 6, 6) for b in templates] for a in queries]
    np.testing.assert_allclose(compute_dtw(queries, templates, band=2), wanted, rtol=1e-5)


def gesture_takes(people):
    for person in people:
        for label, name in enumerate(["left", "right", "clockwise"], start=1):
            for number in range(3):
                values, _ = perform(name, person, number)
                span = find_bursts(np.float32(values), SPEC, marked=False)[0]
                yield segment(values, Event(label, *span), user=str(person))


def test_the_gesture_baseline_finds_another_persons_gestures():
    baseline = fit_baseline(list(gesture_takes(range(8))), SPEC, falls=False)
    streams = join_with_pauses(list(gesture_takes([8, 9])), SPEC, falls=False)
    found = count_events(streams, [baseline.detect(stream) for stream in streams], RATE_HZ)
    assert found.precision == 1
    assert found.recall > 0.6


def test_the_impact_baseline_takes_a_jump_for_a_fall():
    fall, jump = (stand_and_drop(falls, 0, 0) for falls in (True, False))
    at = int(np.linalg.norm(fall[:, :3], axis=1).argmax())
    baseline = fit_baseline([segment(fall, Event(1, at - 50, at + 50))], SPEC, falls=True)
    assert [len(baseline.detect(segment(one))) for one in (fall, jump, fall[:100])] == [1, 1, 0]
