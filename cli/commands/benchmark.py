"""`cstool benchmark`."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from cstool.cli.options import DatasetFlags, FollowBand, Json, Where, parse_where, split_commas
from cstool.cli.training_options import METHODS_HELP, ClassifierFlags, drop_unset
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
    settings_flags: ClassifierFlags,
    read_flags: DatasetFlags,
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
    where: Where = None,
    json: Json = False,
    jobs: Annotated[int | None, Option(help="Trials to run in parallel. Default: 1.")] = None,
    calibration: Annotated[
        list[float] | None,
        Option(
            metavar="SECONDS",
            help="Calibration time per class, when personalising. Repeat it for a curve.",
        ),
    ] = None,
    encoder: Annotated[
        str | None, Option(help="none keeps auto from using a built-in encoder.")
    ] = None,
    follow_band: FollowBand = True,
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
        [read_flags.load_if_given(one) for one in data],
        out,
        methods=method or (),
        protocol=Protocol(**rules, validation_labels=validation_labels, follow_band=follow_band),
        settings=settings_flags.parse(encoder=encoder),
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
