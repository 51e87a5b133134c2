import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synthetic
from cstool import CstoolError, api
from cstool.card import Smoothing
from cstool.events import Detection
from cstool.runtime import Recognizer
from cstool.runtime.decoders import DECODERS, build_decoder
from cstool.runtime.decoders.decoder import Answer, Decoder, Decoding


@pytest.mark.parametrize("name", DECODERS)
@given(seed=st.integers(0, 1000), cuts=st.lists(st.integers(0, 60), max_size=8))
def test_answers_depend_neither_on_the_pushes_nor_on_an_earlier_segment(name, seed, cuts):
    decoder = build_decoder(
        Decoding(
            spec=synthetic.IMU_SPEC,
            labels=("background", "a", "b"),
            smoothing=Smoothing(time_constant_s=0.5, min_confidence=0.5),
            detection=Detection(lag=2, wait=100, refractory=150, durations=(0, 5, 2)),
            decoder=name,
        )
    )
    rng = np.random.default_rng(seed)
    rows = np.c_[rng.dirichlet([0.3] * 3, 60), rng.random(60) < 0.2]
    ends = 200 + 50 * np.arange(60)
    whole, parts = decoder.push(ends, rows) + decoder.flush(), []
    for part in np.split(np.arange(60), sorted(cuts)):
        parts += decoder.push(ends[part], rows[part])
    assert whole
    np.testing.assert_equal(parts + decoder.flush(), whole)


class Bouts(Decoder):
    """Reports each run of one class when it has ended."""

    bout = None

    def decide(self, ends, raw, smoothed):
        found = []
        for end, own, row in zip(ends, raw, smoothed, strict=True):
            classes = (int(row[: len(self.decoding.labels)].argmax()),)
            if self.bout and self.bout.classes != classes:
                found, self.bout = [*found, self.bout], None
            start = self.bout.start if self.bout else end - self.decoding.spec.window
            self.bout = Answer(classes, start, end, end, own, row)
        return found

    def flush(self):
        found, self.bout = [self.bout] if self.bout else [], None
        return found + super().flush()


def test_a_new_decoder_is_one_class_and_one_registration(monkeypatch, bundle):
    card = json.loads((bundle / "model.json").read_text())
    assert card["decoder"] == "labels"
    (bundle / "model.json").write_text(json.dumps(card | {"decoder": "bouts"}))
    with pytest.raises(CstoolError, match="decoder 'bouts'"):
        Recognizer.load(bundle)
    monkeypatch.setitem(DECODERS, "bouts", Bouts)
    values = np.concatenate([synthetic.motion(label, 20)[1] for label in ("still", "run", "run")])
    times = np.arange(3000) / 50 + 100 * (np.arange(3000) >= 2000)  # With a gap after 40 s.
    found = api.predict(bundle, synthetic.recording(times, values)).predictions
    assert [one.label for one in (found[0], *found[-2:])] == ["still", "run", "run"]
    assert (found[-2].end_ns, found[-1].start_ns) == (40 * 10**9, 140 * 10**9)
    assert len(found) <= 4  # The change may pass through a third class.


def test_a_card_that_names_peaks_needs_their_settings():
    with pytest.raises(CstoolError, match="no detection settings"):
        Recognizer(replace(synthetic.level_model(), decoder="peaks"))
