import datetime as dt
import time
from collections import Counter
from dataclasses import replace
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import synthetic
from cstool.recording import AS_WRITTEN
from cstool.runtime import Prediction, envelope
from cstool.runtime.overview import Overview, OverviewRecognizer
from cstool.runtime.resampler import Frames
from cstool.runtime.summary import format_duration
from cstool.runtime.timeline import merge_into_spans

HOUR_NS = 3600 * 10**9
BERLIN = ZoneInfo("Europe/Berlin")
SLOW = replace(synthetic.IMU_SPEC, rate_hz=1)


def at(text, zone=BERLIN):
    return int(dt.datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()) * 10**9


def follow(start_ns, periods, zone=None, detects=False):
    """Make an overview of (first hour, last hour, label) periods, each a segment of its own."""
    overview = Overview(SLOW, ("sit", "walk"), detects=detects)
    ends_ns = start_ns + np.array([0, periods[-1][1]]) * HOUR_NS
    first = synthetic.recording(np.arange(2), np.ones((2, 6)), time_zone=zone)
    tracks = {s: replace(t, timestamps_ns=ends_ns) for s, t in first.tracks.items()}
    overview.add_samples(replace(first, tracks=tracks))
    for first, last, label in periods:
        a, b = (start_ns + hour * HOUR_NS for hour in (first, last))
        values = np.zeros(((last - first) * 3600, 6), np.float32)
        overview.add_frames(Frames(origin_ns=a, first=0, values=values))
        empty = {"probabilities": (), "raw_probabilities": ()}
        overview.add_prediction(
            Prediction(start_ns=a, end_ns=b, label=label, confidence=1, **empty)
        )
    return overview


def hours(summary):
    return [
        (day.date or day.day, *(s / 3600 for s in (*day.seconds.values(), day.gaps_s)))
        for day in summary.days
    ]


def test_days_end_at_midnight_and_one_may_have_25_hours():
    periods = [(0, 6, "sit"), (6, 7, "uncertain"), (9, 33, "walk")]
    summary = follow(at("2024-10-26 20:00"), periods, BERLIN).summarise()
    assert hours(summary) == [
        ("2024-10-26", 4, 0, 0, 0),
        ("2024-10-27", 2, 20, 1, 2),
        ("2024-10-28", 0, 4, 0, 0),
    ]
    assert (summary.duration_s, summary.time_zone) == (33 * 3600, "Europe/Berlin")


def test_unix_times_are_in_the_computers_zone(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "JST-9")
        time.tzset()
        summary = follow(at("2024-05-01 12:00", dt.UTC), [(0, 25, "sit")]).summarise()
    time.tzset()
    assert hours(summary) == [("2024-05-01", 3, 0, 0, 0), ("2024-05-02", 22, 0, 0, 0)]
    assert summary.time_zone == "local"


@pytest.mark.parametrize(("zone", "first_day"), [(None, 24), (AS_WRITTEN, 14)])
def test_without_dates_days_are_numbered(zone, first_day):
    summary = follow(10 * HOUR_NS, [(0, 30, "walk")], zone).summarise()
    assert hours(summary) == [(1, 0, first_day, 0, 0), (2, 0, 30 - first_day, 0, 0)]


def test_a_short_recording_across_midnight_is_not_divided():
    assert follow(at("2024-05-01 23:00"), [(0, 2, "sit")], BERLIN).summarise().days == ()


def test_a_day_without_samples_is_listed_but_a_clock_that_is_set_is_no_gap():
    start_ns = at("2024-05-01 00:00")
    summary = follow(start_ns, [(0, 1, "sit"), (48, 49, "sit")], BERLIN).summarise()
    assert hours(summary)[1] == ("2024-05-02", 0, 0, 0, 24)
    summary = follow(0, [(0, 1, "sit"), (470_000, 470_001, "sit")]).summarise()
    assert (summary.duration_s, summary.gaps_s, summary.days) == (7200, 0, ())


def test_a_detector_counts_each_event_on_its_day():
    periods = [(0, 1, "walk"), (1, 2, "walk"), (30, 31, "walk")]
    summary = follow(0, periods, detects=True).summarise()
    assert [day.events for day in summary.days] == [{"walk": 2}, {"walk": 1}]
    assert (summary.seconds, summary.events) == ({}, {"walk": 3})
    assert (summary.duration_s, summary.gaps_s) == (31 * 3600, 28 * 3600)


def run(recording, **options):
    recognizer = OverviewRecognizer(synthetic.level_model(), **options)
    overview = recognizer.start_overview()
    return overview, [*recognizer.push_recording(recording), *recognizer.flush()]


@pytest.mark.parametrize("hop", [50, 37, 400])
def test_the_totals_are_those_of_the_spans_and_add_up_to_the_recording(hop):
    times = np.r_[np.arange(3000), np.arange(3000) + 4000] / 50
    values = np.random.default_rng(hop).normal(size=(20, 6)).repeat(300, axis=0)
    overview, predictions = run(synthetic.recording(times, values), hop=hop, smoothing_s=0)
    wanted, summary = Counter(), overview.summarise()
    for span in merge_into_spans(predictions):
        wanted[span.label] += (span.end_ns - span.start_ns) / 1e9
    assert len(wanted) > 1
    assert {label: s for label, s in summary.seconds.items() if s} == pytest.approx(wanted)
    assert summary.duration_s == pytest.approx(wanted.total() + summary.gaps_s)
    assert summary.duration_s == pytest.approx(140, abs=hop / 50)
    assert overview.summarise() == summary


def test_time_runs_on_after_a_reset_and_a_silent_sensor_is_a_gap():
    values = np.ones((1500, 6))
    overview, _ = run(synthetic.recording(np.tile(np.arange(500) / 50, 3), values))
    assert (overview.spans[-1].end_ns, overview.summarise().duration_s) == (30 * 10**9, 30)
    values[:400, 3:] = values[1000:, 3:] = np.nan
    summary = run(synthetic.recording(np.arange(1500) / 50, values))[0].summarise()
    assert (summary.duration_s, summary.gaps_s) == pytest.approx((30, 18), abs=0.03)


def test_the_envelope_keeps_every_extreme_and_gap_in_few_bins(monkeypatch):
    monkeypatch.setattr(envelope, "MAX_BINS", 64)
    values = np.random.default_rng(0).normal(size=(10_000, 2)).astype(np.float32)
    frames, outline = np.r_[:4000, 7000:10_000], envelope.Envelope(20, 2)
    for own in np.split(frames, 70):
        outline.add(20 * own[0], values[own])
    bins = outline.measure(32)
    numbers = frames // (bins.width_ns / 20)
    assert bins.numbers.tolist() == sorted(set(numbers))
    assert 16 <= len(bins.numbers) <= 32
    for number, lowest, highest in zip(*bins[1:], strict=True):
        own = values[frames[numbers == number]]
        np.testing.assert_array_equal([lowest, highest], [own.min(axis=0), own.max(axis=0)])


def test_a_duration_is_rounded_before_its_unit_is_chosen():
    found = [format_duration(seconds) for seconds in (0.04, 59.96, 200, 3599.7, 604_800)]
    assert found == ["0.0 s", "1 min 00 s", "3 min 20 s", "1 h 00 min", "168 h 00 min"]
