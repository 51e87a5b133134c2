import json
import shutil
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import synthetic
from cstool import CstoolError
from cstool.runtime import Bundle, Recognizer
from cstool.runtime.engines import EngineKind


def edit_card(bundle, change):
    card = json.loads((bundle / "model.json").read_text())
    change(card)
    (bundle / "model.json").write_text(json.dumps(card))


def test_the_default_file_is_int8_on_an_engine_that_is_installed(imu, monkeypatch):
    assert Bundle.open(imu.bundle).load().source.endswith("model.int8.tflite")
    only_onnx = property(lambda kind: kind.package == "onnxruntime")
    monkeypatch.setattr(EngineKind, "installed", only_onnx)
    assert Bundle.open(imu.bundle).load().source.endswith("model.int8.onnx")
    with pytest.raises(CstoolError, match=r"pip install .*ai-edge-litert"):
        Recognizer.load(imu.bundle / "model.int8.tflite")


@pytest.mark.parametrize("name", ["model.int8.tflite", "model.fp32.onnx", "golden.json"])
def test_one_changed_bit_is_noticed(bundle, name):
    content = bytearray((bundle / name).read_bytes())
    content[len(content) // 2] ^= 1
    (bundle / name).write_bytes(content)
    with pytest.raises(CstoolError, match=f"{name} is damaged: its checksum"):
        Recognizer.load(bundle)


def test_one_file_and_the_card_are_enough_when_the_file_is_named(bundle):
    for path in bundle.iterdir():
        if path.name not in ("model.json", "model.int8.onnx"):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
    assert Recognizer.load(bundle / "model.int8.onnx").labels == ("run", "still", "walk")
    with pytest.raises(CstoolError, match="is missing from its bundle"):
        Recognizer.load(bundle)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda card: card.update(format_version=3, labels=0), "version 3, newer.*Upgrade"),
        (lambda card: card.pop("labels"), "damaged: labels is missing"),
        (lambda card: card["labels"].reverse(), "not those that were trained"),
        (lambda card: card.update(rate_hz="fast"), 'rate_hz cannot be "fast"'),
        (lambda card: card["files"]["c/int8"].update(format="tflite"), "does not fit its name"),
        (lambda card: card.update(window=100), r"takes \(1, 200, 6\)"),
        (lambda card: card["files"].update({"../x": card["files"]["model.int8.onnx"]}), "named"),
    ],
)
def test_a_wrong_card_is_refused_with_the_reason(bundle, change, message):
    edit_card(bundle, change)
    with pytest.raises(CstoolError, match=message):
        Recognizer.load(bundle)


def test_fields_that_a_later_release_adds_are_passed_over(bundle):
    edit_card(bundle, lambda card: card.update(added_later=1))
    assert Bundle.open(bundle).card.window == 200


@given(st.data())
def test_a_mangled_card_works_or_gives_a_clear_error(imu, bundle, data):
    card = node = json.loads((imu.bundle / "model.json").read_text())
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not (isinstance(node[key], dict | list) and node[key]) or data.draw(st.booleans()):
            break
        node = node[key]
    scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
    node[key] = data.draw(scalars | st.lists(scalars, max_size=3) | st.just({}))
    text = json.dumps(card)
    (bundle / "model.json").write_text(text[: data.draw(st.just(len(text)) | st.integers(0, 999))])
    with suppress(CstoolError):
        model = Recognizer.load(bundle).model
        assert len(model.run(np.zeros((200, 6)))["probabilities"]) == len(model.labels)


def test_a_window_of_the_wrong_length_is_refused_with_the_right_shape(imu):
    with pytest.raises(CstoolError, match=r"\(200, 6\), not \(199, 6\)"):
        Bundle.open(imu.bundle).load().run(np.zeros((199, 6)))


def test_what_a_mac_leaves_in_a_folder_is_no_damage(bundle):
    for name in (".DS_Store", "._imu_int8.c"):
        (bundle / "c" / "int8" / name).write_bytes(b"x")
    assert Recognizer.load(bundle, engine="c").model.name == "c/int8"


@pytest.mark.parametrize(("divisor", "count"), [(1, 0), (9.81, 1)])
def test_acceleration_in_g_gets_one_warning(imu, caplog, divisor, count):
    times, values = synthetic.motion("walk")
    values[:, :3] /= divisor
    bundle, recognizer = Bundle.open(imu.bundle), Recognizer.load(imu.bundle)
    for _ in range(2):
        bundle.predict(values.reshape(3, 200, 6))
        recognizer.predict(synthetic.recording(times, values))
    assert len(bundle.warnings) == len(recognizer.warnings) == count
    assert all("acc has a level" in text for text in bundle.warnings + recognizer.warnings)
    assert caplog.text.count("Check its units") == 2 * count
