"""`cstool android`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cstool.cli.options import FileFlags, FollowBand, Json, Position
from cstool.errors import choose

Serial = Annotated[
    str | None, Option(metavar="SERIAL", help="The device to use, if several are connected.")
]
Onnx = Annotated[bool, Option("--onnx", help="Add ONNX Runtime, from Maven.")]
OnnxAar = Annotated[Path | None, Option(metavar="FILE", help="Add ONNX Runtime, from this AAR.")]


def build(
    out: Annotated[Path, Option(metavar="APK")] = Path("cstool.apk"),
    onnx: Onnx = False,
    onnx_aar: OnnxAar = None,
    json: Json = False,
) -> None:
    """Build and sign the app. It needs a JDK, and no Android SDK."""
    from cstool import android

    apk = android.build(out, onnx_runtime=onnx_aar or onnx)
    _print_result({"apk": str(apk)} if json else f"APK: {apk}")


def install(
    apk: Annotated[Path | None, Argument(metavar="APK", help="Default: a new build.")] = None,
    device: Serial = None,
    onnx: Onnx = False,
    onnx_aar: OnnxAar = None,
    json: Json = False,
) -> None:
    """Install the app. Its recordings stay."""
    from cstool import android

    serial = android.install(apk, device=device, onnx_runtime=onnx_aar or onnx)
    _print_result({"device": serial} if json else f"Installed on {serial}.")


def run(
    bundle: Annotated[Path, Argument(metavar="BUNDLE", help="A bundle or one file in it.")],
    read_flags: FileFlags,
    engine: Annotated[str | None, Option(help="tflite (the default), c or onnx.")] = None,
    replay: Annotated[
        Path | None, Option(metavar="FILE", help="Use this recording in place of the sensors.")
    ] = None,
    fast: Annotated[bool, Option("--fast", help="Replay without waiting.")] = False,
    format: Annotated[str, Option(help="table, csv or json.")] = "table",
    device: Serial = None,
    position: Position = None,
    json: Json = False,
    follow_band: FollowBand = True,
) -> None:
    """Run a bundle in the app, and print its predictions. After Ctrl-C it goes on for an hour."""
    from cstool import android
    from cstool.api import Timeline
    from cstool.cli.formatting import timeline
    from cstool.recordings import read_recording
    from cstool.runtime import Bundle
    from cstool.runtime.overview import Overview
    from cstool.runtime.windows import stream_frames

    write = choose(timeline.WRITERS, "json" if json else format, "format")
    opened, recording = Bundle.open(bundle), None
    if replay is not None:
        position = "all" if opened.card.spec.places else position
        recording = read_recording(replay, position=position, options=read_flags.parse())
    predictions = android.run(
        bundle, engine=engine, replay=recording, fast=fast, device=device, follow_band=follow_band
    )
    card, detects = opened.card, opened.card.detection is not None
    overview = Overview(card.spec, opened.labels, detects=detects, live=True)
    if recording is not None and detects:  # Events alone do not tell how long it was.
        overview.add_samples(recording)
        for frames in stream_frames(recording, card.spec, padded=True):
            overview.add_frames(frames)
    found = Timeline(
        model=str(bundle),
        labels=opened.labels,
        heads=card.heads,
        events=detects,
        predictions=overview.follow(predictions),
        live=True,
        _overview=overview,
    )
    timeline.print_timeline(found, write)


def pull(
    out: Annotated[Path, Option(metavar="DIR")] = Path("data"),
    device: Serial = None,
    json: Json = False,
) -> None:
    """Copy the app's recordings into a folder that `cstool train` takes."""
    from cstool import android

    new = [str(path) for path in android.pull(out, device=device)]
    text = "\n".join([*new, f"New recordings in {out}: {len(new)}."])
    _print_result({"folder": str(out), "new": new} if json else text)


def _print_result(result: str | dict[str, object]) -> None:
    from cstool.cli.formatting.output import print_json

    (print if isinstance(result, str) else print_json)(result)
