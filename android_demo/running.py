"""Runs a bundle in the app and reads its predictions, for `cstool android run`."""

import logging
import os
from collections.abc import Iterator
from pathlib import Path

from cstool.android.adb import Device
from cstool.android.installing import ensure_installed
from cstool.android.native import ABIS
from cstool.android.payload import APP_FORMATS, write_payload
from cstool.android.protocol import decode_prediction, send_request
from cstool.errors import CstoolError, join_names
from cstool.recording import Recording, Track
from cstool.runtime import Bundle, Prediction
from cstool.runtime.timeline import report_band
from cstool.runtime.windows import make_no_window_error, stream_frames
from cstool.system.scratch import temporary_folder

log = logging.getLogger(__name__)


def run(
    bundle: str | os.PathLike[str],
    *,
    engine: str | None = None,
    replay: Recording | None = None,
    fast: bool = False,
    device: str | None = None,
    follow_band: bool = True,
) -> Iterator[Prediction]:
    """Run a bundle in the demo app, and yield its predictions.

    The app is installed if necessary, and started, when iteration begins. Live predictions come for
    as long as they are read. The app then keeps running until it is stopped, or until nobody has
    looked at it for an hour.

    Args:
        bundle: The path of a bundle, or of one file in it.
        engine: The engine to use: `tflite` (the default), `c` or `onnx`. An int8 file is preferred.
        replay: A recording to use in place of the device's sensors.
        fast: Whether to replay as fast as possible, and not in real time.
        device: The device's serial. The default is ANDROID_SERIAL, or else the only device.
        follow_band: Whether a personalised EMG model corrects for a band that has moved. Each
            change of the band's state is logged.

    Returns:
        An iterator over the predictions, one for each window, or for each event of a detector.

    Raises:
        CstoolError: If the app cannot run the bundle, the model needs sensors that the device
            lacks, a replay is stopped on the device, or the connection fails. Errors on the device
            are raised during iteration.
    """
    if engine not in (None, *APP_FORMATS):
        raise CstoolError(f"The app has no engine {engine!r}.", f"Use {join_names(APP_FORMATS)}.")
    opened = Bundle.open(bundle, engine=engine)
    name, spec = _choose_file(opened), opened.card.spec
    padded = opened.card.detection is not None
    if replay is not None and not any(stream_frames(replay, spec, padded=padded)):
        raise make_no_window_error(replay, spec)
    if replay is None and spec.modality == "emg":
        raise CstoolError(f"{bundle} takes EMG, which no phone has.", "Add --replay FILE.")
    if replay is None and spec.places:
        raise CstoolError(
            f"{bundle} takes devices at {join_names(spec.places)}.", "Add --replay FILE."
        )
    tracks = [] if replay is None else list(replay.tracks_for(spec).values())
    request = {"file": name, "fast": fast, "follow_band": follow_band}
    predictions = _stream_predictions(Device.find(device), opened, name, tracks, request)
    return report_band(predictions, spec.channels)


def _choose_file(bundle: Bundle) -> str:
    files = bundle.card.files
    formats = APP_FORMATS if bundle.selected else APP_FORMATS[:1]
    names = [name for name in bundle.names if files[name].format in formats]
    if not names:
        raise CstoolError(
            f"The app has no engine for {join_names(bundle.names)}, or not without --engine.",
            "Export with --format tflite, or choose --engine c or --engine onnx.",
        )
    return min(names, key=lambda name: files[name].precision != "int8")


def _stream_predictions(
    device: Device, bundle: Bundle, name: str, replay: list[Track], request: dict[str, object]
) -> Iterator[Prediction]:
    files = bundle.card.files
    ensure_installed(device, needs_onnx=files[name].format == "onnx")
    # The other files go along, for the app's engine switch; C only if it was asked for.
    others = [
        n
        for n, file in files.items()
        if file.format in ("tflite", "onnx") and (bundle.folder / n).exists()
    ]
    names = list(dict.fromkeys([*others, *(bundle.names if files[name].format == "c" else ())]))
    with temporary_folder() as folder:
        payload, abi = Path(folder, "payload.zip"), device.choose_abi(list(ABIS))
        write_payload(payload, bundle, names, abi, request, replay)
        for event in send_request(device, payload):
            if "started" in event:
                log.info(
                    "%s passed its golden check on %s, %s.", name, device.serial, event["started"]
                )
            else:
                yield decode_prediction(event["prediction"])
