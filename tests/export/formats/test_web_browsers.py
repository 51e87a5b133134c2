"""The package in real browsers, on loopback. Chromium's sensors are driven through DevTools."""

import json
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from cstool.recordings import load_dataset
from cstool.runtime import Recognizer
from cstool.runtime.golden import Golden
from synthetic import write
from web_builds import built_in, serve

FIREFOX_OFFLINE = {
    "network.dns.disabled": True,
    "network.captive-portal-service.enabled": False,
    "network.connectivity-service.enabled": False,
    "datareporting.policy.dataSubmissionEnabled": False,
    "dom.ipc.processPrelaunch.enabled": False,
}
IPHONE = "Mozilla/5.0 (iPhone; CPU iPhone OS 18_5 like Mac OS X) AppleWebKit/605.1.15"
MAC = "Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15_7) AppleWebKit/605.1.15"
LISTEN = """async (sensors) => {
  const { startMotion } = await import("/web/int8/motion.js");
  Object.assign(window, { samples: [], pauses: 0 });
  const onSample = (...sample) => samples.push(sample);
  window.started = startMotion({ sensors, onSample, onPause: () => pauses++ }).then(
    (motion) => (window.motion = motion) && "started",
    (error) => `${error.code}: ${error.message}`,
  );
}"""
DISPATCH = """([a, b, rate]) => dispatchEvent(new DeviceMotionEvent("devicemotion", {
  accelerationIncludingGravity: a && { x: a[0], y: a[1], z: a[2] },
  acceleration: b && { x: b[0], y: b[1], z: b[2] },
  rotationRate: rate && { alpha: rate[0], beta: rate[1], gamma: rate[2] },
}))"""


@pytest.fixture(scope="module")
def site(once, tmp_path_factory):
    folder = tmp_path_factory.mktemp("web") / "site"
    with serve(built_in(once), folder) as (address, posted):
        shutil.copy(Path(__file__).parents[1] / "self_check.js", folder)
        write(folder / "check.html", '<script type="module" src="self_check.js"></script>')
        write(folder / "index.html", "<!doctype html>")
        yield address, posted


@pytest.fixture(scope="module")
def chromium(tool):
    with sync_playwright() as playwright:
        path = tool("chromium", "chromium-browser", "google-chrome")
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture(scope="module")
def phone(chromium):
    options = {"viewport": {"width": 360, "height": 740}, "is_mobile": True}
    return chromium.new_page(permissions=["accelerometer", "gyroscope"], **options)


@pytest.fixture
def page(phone, site):
    """One page serves all tests, because each new one starts a process."""
    phone.goto(site[0])
    return phone


@pytest.fixture
def sensors(page):
    """Gives the page virtual sensors, and returns a function that sets their readings."""
    session = page.context.new_cdp_session(page)

    def connect(*kinds):
        for kind in ("accelerometer", "linear-acceleration", "gyroscope"):
            metadata = {"available": kind in kinds}
            settings = {"enabled": True, "type": kind, "metadata": metadata}
            session.send("Emulation.setSensorOverrideEnabled", settings)

        def set_readings(*readings):
            for kind, reading in zip(kinds, readings, strict=True):
                xyz = dict(zip("xyz", map(float, reading), strict=True))
                session.send(
                    "Emulation.setSensorOverrideReadings", {"type": kind, "reading": {"xyz": xyz}}
                )

        return set_readings

    yield connect
    session.detach()


def check_outcomes(posted, once):
    """Both the page and its worker must give the very bits that were verified."""
    expected = Golden.read(built_in(once)).expected["web/int8"]
    for outcome in posted.get(timeout=120):
        assert isinstance(outcome, dict), outcome
        assert (outcome["kernels"], max(outcome["errors"]) < 1e-7) == ("simd128", True)
        assert np.array_equal(np.float32(outcome["embedding"]), np.float32(expected.embedding))


def test_chromium_passes_the_golden_stream(page, site, once):
    page.goto(f"{site[0]}/check.html")
    check_outcomes(site[1], once)


def test_firefox_passes_the_golden_stream(tool, site, once):
    lines = (f"user_pref({json.dumps(item)[1:-1]});\n" for item in FIREFOX_OFFLINE.items())
    profile = write(Path("profile/user.js"), "".join(lines)).parent.absolute()
    command = [tool("firefox-esr", "firefox"), "--headless", "--no-remote", "--profile", profile]
    with subprocess.Popen([*command, f"{site[0]}/check.html"], env={"HOME": profile}) as firefox:
        try:
            check_outcomes(site[1], once)
        finally:
            firefox.terminate()


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("own.probabilities[2][0] += 0.06", "window's probabilities"),
        ("own.embedding.reverse()", "embedding"),
        ("own.answers.pop()", "number of"),
        ("own.answers[1][0] += 3e7", "time"),
        ("own.answers[1][2] -= 0.06", "confidence"),
        ("own.answers.forEach((answer) => answer[1]++)", "labels"),
    ],
)
def test_the_self_check_notices_other_answers(phone, site, damage, message):
    if not phone.url.startswith(site[0]):
        phone.goto(site[0])
    script = f"""async () => {{
      const golden = await (await fetch("/golden.json")).json(), own = golden.expected["web/int8"];
      {damage};
      return (await import("/web/int8/golden.js")).checkGolden(golden).catch(String);
    }}"""
    assert message in phone.evaluate(script)


def test_the_demo_recognises_a_real_jog_from_real_motion_events(page, site, sensors, real_data):
    jog = load_dataset(real_data / "motionsense/A_DeviceMotion_data/jog_9").recordings[0]
    acc, gyro = (jog.tracks[sensor].values[500:] for sensor in ("acc", "gyro"))
    requests, set_readings = [], sensors("accelerometer", "linear-acceleration", "gyroscope")
    page.on("request", lambda request: requests.append(request.url))
    page.goto(f"{site[0]}/web/int8/")
    page.get_by_role("button", name="Start").click()
    page.evaluate(LISTEN, ["acc", "gyro"])
    start_s = time.monotonic()
    for row in range(300):  # At 50 Hz. A busy computer skips rows, and does not slow the jog.
        if (early_s := start_s + row / 50 - time.monotonic()) > -0.02:
            time.sleep(max(early_s, 0))
            set_readings(acc[row], acc[row], gyro[row])
    page.get_by_role("button", name="Stop").click()
    samples, recognizer, wanted = page.evaluate("samples"), Recognizer.load("activity"), []
    for sensor, played in (("acc", acc), ("gyro", gyro)):
        times_ms, values = zip(*(own[1:] for own in samples if own[0] == sensor), strict=True)
        errors = np.abs(np.array(values)[:, None] - played[:300]).max(axis=2).min(axis=1)
        assert errors.max() < {"acc": 0.051, "gyro": 0.001}[sensor]  # Chromium rounds to 0.1.
        wanted += recognizer.push(sensor, np.int64(np.array(times_ms) * 1e6), values)
    assert page.text_content("h1") == wanted[-1].label == "running"
    assert (
        page.locator("progress").nth(recognizer.labels.index("running")).evaluate("(b) => b.value")
        > 0.5
    )
    assert "This answer came" in page.text_content("#latency")
    drawn = "(c) => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.some(Boolean)"
    assert [canvas.evaluate(drawn) for canvas in page.locator("canvas").all()] == [True, True]
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert all(url.startswith(site[0]) for url in requests)
    assert [url.rpartition("/")[2] for url in requests if ".wasm" in url] == ["simd128.wasm"]


def test_the_demo_names_a_missing_gyroscope(page, site, sensors):
    set_readings = sensors("accelerometer")
    page.goto(f"{site[0]}/web/int8/")
    page.get_by_role("button", name="Start").click()
    for step in range(10):
        set_readings([step, 0, 9.8])
        time.sleep(0.05)
    expect(page.locator("#status")).to_contain_text("This device gives no gyro.", timeout=30_000)
    expect(page.get_by_role("button", name="Start")).to_be_enabled()


def pretend(page, user_agent, touch_points=5, answer="Promise.resolve('granted')"):
    page.evaluate(f"""() => {{
      Object.defineProperty(navigator, "userAgent", {{ value: {user_agent!r} }});
      Object.defineProperty(navigator, "maxTouchPoints", {{ value: {touch_points} }});
      DeviceMotionEvent.requestPermission = () => {answer};
    }}""")


@pytest.mark.parametrize(
    ("user_agent", "touch_points", "sign"),
    [(IPHONE, 5, -1), (MAC, 5, -1), (MAC, 0, 1), ("Mozilla/5.0 (Linux; Android 15)", 5, 1)],
    ids=["iPhone", "iPad", "Mac", "Android"],
)
def test_each_system_gives_canonical_values(page, user_agent, touch_points, sign):
    pretend(page, user_agent, touch_points)
    page.evaluate(
        LISTEN, {"acc": ["acc_x", "acc_z"], "linear_acc": ["linear_acc_y"], "gyro": [*"xyz"]}
    )
    readings = [[sign, 2 * sign, 9.5 * sign], [0, -3 * sign, 0], [180, -90, 45]]
    page.evaluate(DISPATCH, readings)
    assert page.evaluate("started") == "started"
    assert {sensor: values for sensor, _, values in page.evaluate("samples")} == {
        "acc": [1, 9.5],
        "linear_acc": [-3],
        "gyro": pytest.approx([np.pi, -np.pi / 2, np.pi / 4]),
    }


@pytest.mark.parametrize(
    ("answer", "wanted", "message"),
    [
        ("Promise.resolve('denied')", ["acc"], "denied: Access to the motion sensors was denied"),
        ("Promise.reject(new DOMException('', 'NotAllowedError'))", ["acc"], "only by a tap"),
        ("null", ["acc", "emg"], "missing: A browser cannot read emg"),
    ],
)
def test_a_refusal_says_what_to_do(page, answer, wanted, message):
    pretend(page, IPHONE, answer=answer)
    page.evaluate(LISTEN, wanted)
    assert message in page.evaluate("started")


def test_a_page_without_https_is_told_so(page):
    page.evaluate("Object.defineProperty(window, 'isSecureContext', { value: false })")
    page.evaluate(LISTEN, ["acc"])
    assert page.evaluate("started").startswith("insecure: Motion sensors need HTTPS")


def test_a_hidden_page_pauses_and_a_stopped_one_stays_silent(page):
    def push(hidden):
        script = """(value) => {
          Object.defineProperty(document, "hidden", { value, configurable: true });
          document.dispatchEvent(new Event("visibilitychange"));
        }"""
        page.evaluate(script, hidden)
        page.evaluate(DISPATCH, [[0, 0, 9.8], None, None])
        return page.evaluate("[samples.length, pauses]")

    pretend(page, IPHONE)
    page.evaluate(LISTEN, ["acc"])
    assert [push(hidden) for hidden in (False, True, False)] == [[1, 0], [1, 1], [2, 1]]
    page.evaluate("motion.stop()")
    assert [push(hidden) for hidden in (True, False)] == [[2, 1], [2, 1]]
