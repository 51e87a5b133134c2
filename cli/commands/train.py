"""`cstool train`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cstool.cli.options import (
    Columns,
    Data,
    InputRate,
    Json,
    KeepUnlabelled,
    MaxFalsePerHour,
    Pattern,
    Platform,
    Rename,
    Units,
    Where,
    build_read_options,
    load_if_options_given,
    parse_where,
)
from cstool.cli.training_options import (
    METHODS_HELP,
    Anchor,
    Augment,
    Channels,
    Device,
    Domain,
    Hop,
    Mount,
    Network,
    Positions,
    Rate,
    Seed,
    Steps,
    TestShare,
    TestUser,
    Window,
    build_train_settings,
)


def train(
    data: Data,
    out: Annotated[Path | None, Option(metavar="RUN", help="Default: runs/<time>.")] = None,
    method: Annotated[str | None, Option(help=f"{METHODS_HELP} Default: auto.")] = None,
    model: Network = None,
    shots: Annotated[
        int | None, Option(help="Use only so many labelled windows per class.")
    ] = None,
    seed: Seed = None,
    encoder: Annotated[
        str | None,
        Option(
            help="Start from what `pretrain` wrote, or from none. Default: built-in, if it fits."
        ),
    ] = None,
    steps: Steps = None,
    augment: Augment = True,
    channels: Channels = None,
    rate: Rate = None,
    window: Window = None,
    hop: Hop = None,
    domain: Domain = None,
    test_user: TestUser = None,
    test_share: TestShare = None,
    where: Where = None,
    device: Device = None,
    json: Json = False,
    anchor: Anchor = None,
    positions: Positions = None,
    tune: Annotated[
        bool, Option(help="Calibrate and choose smoothing on validation people.")
    ] = True,
    validation_user: Annotated[list[str] | None, Option(help="Tune on these people.")] = None,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    pattern: Pattern = None,
    input_rate: InputRate = None,
    mount: Mount = None,
    events: Annotated[
        bool, Option("--events", help="Detect short events, such as gestures or falls.")
    ] = False,
    background: Annotated[
        list[Path] | None, Option(metavar="DATA", help="More movement for a detector to ignore.")
    ] = None,
    max_false_per_hour: MaxFalsePerHour = None,
    refit: Annotated[
        bool, Option("--refit", help="After the score, train again on everybody, and save that.")
    ] = False,
    rename: Rename = None,
    keep_unlabelled: KeepUnlabelled = False,
) -> None:
    """Train a recogniser, and score it on people left out."""
    from cstool import train as library
    from cstool.cli.formatting import output, runs

    settings = build_train_settings(
        method=method,
        model=model,
        shots=shots,
        seed=seed,
        encoder=encoder,
        steps=steps,
        augment=augment,
        channels=channels,
        rate_hz=rate,
        window=window,
        hop=hop,
        domain=domain,
        test_users=test_user,
        test_share=test_share,
        device=device,
        anchor=anchor,
        positions=positions,
        mount=mount,
        tune=tune,
        validation_users=validation_user,
        events=events,
        max_false_per_hour=max_false_per_hour,
        refit=refit,
    )
    options = build_read_options(
        columns, units, platform, input_rate, pattern, rename, keep_unlabelled
    )
    run = library.train(
        load_if_options_given(data, options),
        out,
        settings,
        where=parse_where(where),
        background=background or (),
    )
    if json:
        output.print_json(runs.summarise_run(run))
    else:
        runs.print_run(run)
        print(f"\nSaved {run.folder}. Next: cstool export --format tflite")
