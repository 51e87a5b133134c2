"""`cstool benchmark`."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cstool.cli.options import (
    Columns,
    FollowBand,
    InputRate,
    Json,
    Pattern,
    Platform,
    Rename,
    Units,
    Where,
    build_read_options,
    load_if_options_given,
    parse_where,
    split_commas,
)
from cstool.cli.training_options import (
    METHODS_HELP,
    Anchor,
    Augment,
    Channels,
    Device,
    Hop,
    Mount,
    Network,
    Positions,
    Rate,
    Seed,
    Steps,
    Window,
    build_train_settings,
    drop_unset,
)
from cstool.errors import CstoolError


def _parse_label_amounts(texts: tuple[str, ...]) -> dict[str, Any]:
    """Parse `--shots` into the `shots` (counts) or `shares` (fractions) of a `Protocol`."""
    texts = tuple("100%" if text == "all" else text for text in texts)
    if all(text.isdecimal() for text in texts):
        return drop_unset(shots=tuple(map(int, texts)) or None)
    if all(re.fullmatch(r"[0-9]+(\.[0-9]+)?%", text) for text in texts):
        return {"shares": tuple(float(text[:-1]) / 100 for text in texts)}
    raise CstoolError(
        f"Cannot use the shots {', '.join(texts)}.",
        "Give whole numbers, or shares such as 10%,all.",
    )


def benchmark(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Several for cross-dataset.")],
    method: Annotated[
        list[str] | None, Option(help=f"Repeat to compare: features, {METHODS_HELP}")
    ] = None,
    protocol: Annotated[
        str | None,
        Option(
            help="cross-user (the default), cross-device, cross-position, a combination such as "
            "cross-user-position, cross-dataset, leave-one-domain-out; or with every label, "
            "cross-person, leave-one-group-out, one-person-to-another, same-people, personal or "
            "electrode-shift."
        ),
    ] = None,
    shots: Annotated[
        list[str] | None,
        Option(help="Labels per class, such as 1,5,10, or shares such as 10%,all. Default: 10."),
    ] = None,
    splits: Annotated[
        int | None, Option(help="Number of splits. Default: 5, or each domain in turn.")
    ] = None,
    seed: Seed = None,
    alpha: Annotated[
        float | None, Option(help="Fraction of domains used for training. Default: 0.25.")
    ] = None,
    beta: Annotated[
        float | None, Option(help="Fraction of training domains with labels. Default: 0.4.")
    ] = None,
    validation_labels: Annotated[
        bool,
        Option(
            "--validation-labels",
            help="Select checkpoints on labelled validation domains, as ContrastSense does.",
        ),
    ] = False,
    out: Annotated[
        Path, Option(metavar="DIR", help="Folder for the report and cached trials.")
    ] = Path("benchmark"),
    model: Network = None,
    steps: Steps = None,
    augment: Augment = True,
    channels: Channels = None,
    rate: Rate = None,
    window: Window = None,
    hop: Hop = None,
    where: Where = None,
    device: Device = None,
    json: Json = False,
    anchor: Anchor = None,
    positions: Positions = None,
    jobs: Annotated[int | None, Option(help="Trials to run in parallel. Default: 1.")] = None,
    calibration: Annotated[
        list[float] | None,
        Option(
            metavar="SECONDS",
            help="Calibration time per class, when personalising. Repeat it for a curve.",
        ),
    ] = None,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    pattern: Pattern = None,
    input_rate: InputRate = None,
    mount: Mount = None,
    encoder: Annotated[
        str | None, Option(help="none keeps auto from using a built-in encoder.")
    ] = None,
    follow_band: FollowBand = True,
    rename: Rename = None,
) -> None:
    """Compare methods on shared splits, by the papers' protocols."""
    from dataclasses import asdict

    from cstool import api
    from cstool.cli.formatting import comparisons, output
    from cstool.train.benchmark import Protocol
    from cstool.train.benchmark.protocol import BY_PEOPLE

    amounts = _parse_label_amounts(
        split_commas(shots) or (("all",) if protocol in BY_PEOPLE else ())
    )
    rules = drop_unset(name=protocol, alpha=alpha, beta=beta, splits=splits) | amounts
    rules["calibration_s"] = tuple(calibration or ())
    comparison = api.benchmark(
        [
            load_if_options_given(
                one, build_read_options(columns, units, platform, input_rate, pattern, rename)
            )
            for one in data
        ],
        out,
        methods=method or (),
        protocol=Protocol(**rules, validation_labels=validation_labels, follow_band=follow_band),
        settings=build_train_settings(
            seed=seed,
            model=model,
            steps=steps,
            augment=augment,
            channels=channels,
            rate_hz=rate,
            window=window,
            hop=hop,
            device=device,
            anchor=anchor,
            positions=positions,
            mount=mount,
            encoder=encoder,
        ),
        jobs=jobs,
        where=parse_where(where),
    )
    if json:
        output.print_json(
            {key: value for key, value in asdict(comparison).items() if key != "maps"}
        )
    else:
        comparisons.print_comparison(comparison)
        print(f"Report: {out / 'benchmark.html'}")
