"""`cstool train`, `pretrain`, `evaluate` and `benchmark`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from cstool.cli.commands import (
    Columns,
    Data,
    EngineName,
    InputRate,
    Json,
    ModelPath,
    Platform,
    Units,
    Where,
    dataset_at,
    parse_where,
    reading_options,
    split_commas,
)
from cstool.errors import CstoolError

if TYPE_CHECKING:
    from cstool.train import TrainSettings

Network = Annotated[
    str | None,
    Option(
        help="imu-cnn, emg-mlp, emg-bands, or a paper's: deepsense, emg-convnet, collossl-cnn, "
        "ccil-cnn, claudia-lstm. Default: compact."
    ),
]
Anchor = Annotated[str | None, Option(help="The position or device to train for.")]
Positions = Annotated[list[str] | None, Option(help="Join these devices, or all, into one input.")]
Seed = Annotated[int | None, Option(help="For the split and for training. Default: 0.")]
Steps = Annotated[int | None, Option(help="Of the last stage of training. Default: 1500.")]
Augment = Annotated[bool, Option(help="Imitate other people and placements.")]
Channels = Annotated[list[str] | None, Option(help="Such as acc,gyro or acc_x.")]
Rate = Annotated[float | None, Option(metavar="HZ", help="Default: IMU 50, EMG 200.")]
Window = Annotated[int | None, Option(help="In samples. Default: IMU 4 s, EMG 260 ms.")]
Hop = Annotated[int | None, Option(help="In samples. Default: a quarter window.")]
Domain = Annotated[list[str] | None, Option(help="For contrastsense, such as user,position.")]
TestUser = Annotated[list[str] | None, Option(help="Leave these people out.")]
TestShare = Annotated[float | None, Option(help="Or this share of them. Default: 0.25.")]
Device = Annotated[str | None, Option(help="cpu, cuda or mps. Default: a GPU if there is one.")]

_METHODS = (
    "auto, supervised, mixup, contrastsense, collossl, ccil, claudia or episodic, "
    "with options as NAME:KEY=VALUE,KEY=VALUE."
)


def _given(**options: Any) -> dict[str, Any]:
    """The options that were set, so that defaults stand in the library alone."""
    return {
        name: split_commas(value) if isinstance(value, list) else value
        for name, value in options.items()
        if value is not None
    }


def _settings(**options: Any) -> "TrainSettings":
    from cstool.train import TrainSettings

    return TrainSettings(**_given(**options))


def _amounts(texts: tuple[str, ...]) -> dict[str, Any]:
    """Counts of labels, or shares of them."""
    texts = tuple("100%" if text == "all" else text for text in texts)
    if all(text.isdecimal() for text in texts):
        return _given(shots=tuple(map(int, texts)) or None)
    if all(re.fullmatch(r"[0-9]+(\.[0-9]+)?%", text) for text in texts):
        return {"shares": tuple(float(text[:-1]) / 100 for text in texts)}
    raise CstoolError(
        f"Cannot use the shots {', '.join(texts)}.",
        "Give whole numbers, or shares such as 10%,all.",
    )


def train(
    data: Data,
    out: Annotated[Path | None, Option(metavar="RUN", help="Default: runs/<time>.")] = None,
    method: Annotated[str | None, Option(help=f"{_METHODS} Default: auto.")] = None,
    model: Network = None,
    shots: Annotated[
        int | None, Option(help="Use only so many labelled windows per class.")
    ] = None,
    seed: Seed = None,
    encoder: Annotated[str | None, Option(help="Start from what `pretrain` wrote.")] = None,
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
    input_rate: InputRate = None,
) -> None:
    """Train a recogniser, and score it on people left out."""
    from cstool import train as library
    from cstool.cli import output, results

    settings = _settings(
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
        tune=tune,
        validation_users=validation_user,
    )
    run = library.train(
        dataset_at(data, reading_options(columns, units, platform, input_rate)),
        out,
        settings,
        where=parse_where(where),
    )
    if json:
        output.print_json(results.run_summary(run))
    else:
        results.run_text(run)
        print(f"\nSaved {run.folder}. Next: cstool export --format tflite")


def pretrain(
    data: Data,
    out: Annotated[Path, Option(metavar="ENCODER", help="The folder to write.")],
    method: Annotated[str, Option(help="Takes options as NAME:KEY=VALUE.")] = "contrastsense",
    model: Network = None,
    seed: Seed = None,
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
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    input_rate: InputRate = None,
) -> None:
    """Pretrain an encoder without labels, to fine-tune later."""
    from dataclasses import asdict

    from cstool import train as library
    from cstool.cli import output

    settings = _settings(
        method=method,
        model=model,
        seed=seed,
        channels=channels,
        rate_hz=rate,
        window=window,
        hop=hop,
        domain=domain,
        test_users=test_user,
        test_share=test_share,
        device=device,
    )
    record = library.pretrain(
        dataset_at(data, reading_options(columns, units, platform, input_rate)),
        out,
        settings,
        where=parse_where(where),
    ).record
    if os.environ.get("RANK", "0") != "0":  # Under torchrun, one process speaks for all.
        return
    if json:
        output.print_json({"encoder": str(out), **asdict(record)})
    else:
        print(
            f"Pretrained {record.model} on {record.windows} windows of {record.spec}.\n"
            f"People: {', '.join(record.users)}.\n"
            f"Left out, for a later score: {', '.join(record.left_out) or 'nobody'}.\n"
            f"Saved {out}. Next: cstool train DATA --encoder {out} --method contrastsense"
        )


def evaluate(
    model: ModelPath,
    data: Data,
    held_out: Annotated[bool, Option("--held-out", help="Skip the people trained on.")] = False,
    engine: EngineName = None,
    where: Where = None,
    json: Json = False,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    input_rate: InputRate = None,
) -> None:
    """Score a model for each class and each person, and as a stream."""
    from dataclasses import asdict

    from cstool import train as library
    from cstool.cli import output, results

    found = library.evaluate(
        model,
        dataset_at(data, reading_options(columns, units, platform, input_rate)),
        held_out=held_out,
        engine=engine,
        where=parse_where(where),
    )
    if json:
        heads = {name: scores.summary() for name, scores in found.head_scores.items()}
        rest = {k: v for k, v in asdict(found).items() if k != "scores"} | {"head_scores": heads}
        output.print_json(found.scores.summary() | rest)
    else:
        print(f"{found.model} on {found.engine}\n")
        results.scores_text(found.scores, found.trained_on)
        results.heads_text(found.head_scores)
        results.stream_text(found)


def benchmark(
    data: Annotated[list[str], Argument(metavar="DATA...", help="Several for cross-dataset.")],
    method: Annotated[list[str] | None, Option(help=f"Repeat it: features, {_METHODS}")] = None,
    protocol: Annotated[
        str | None,
        Option(
            help="cross-user (the default), cross-device, cross-position, a combination such as "
            "cross-user-position, cross-dataset, leave-one-domain-out; or with every label, "
            "cross-person, leave-one-group-out, one-person-to-another, same-people or personal."
        ),
    ] = None,
    shots: Annotated[
        list[str] | None, Option(help="Such as 1,5,10 or 10%,all. Default: 10.")
    ] = None,
    splits: Annotated[int | None, Option(help="Default: 5, or each domain in turn.")] = None,
    seed: Seed = None,
    alpha: Annotated[
        float | None, Option(help="Share of domains that train. Default: 0.25.")
    ] = None,
    beta: Annotated[float | None, Option(help="Share of those with labels. Default: 0.4.")] = None,
    validation_labels: Annotated[
        bool, Option("--validation-labels", help="Choose checkpoints on them, as the paper does.")
    ] = False,
    out: Annotated[Path, Option(metavar="DIR", help="Also keeps finished splits.")] = Path(
        "benchmark"
    ),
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
    jobs: Annotated[int | None, Option(help="Trials to run side by side. Default: 1.")] = None,
    calibration: Annotated[
        list[float] | None, Option(metavar="SECONDS", help="For personal. Repeat it for a curve.")
    ] = None,
    columns: Columns = None,
    units: Units = None,
    platform: Platform = None,
    input_rate: InputRate = None,
) -> None:
    """Compare methods on shared splits, by the papers' protocols."""
    from dataclasses import asdict

    from cstool.cli import output, results, workflows
    from cstool.train.benchmark import Protocol
    from cstool.train.benchmark.protocol import BY_PEOPLE

    amounts = _amounts(split_commas(shots) or (("all",) if protocol in BY_PEOPLE else ()))
    rules = _given(name=protocol, alpha=alpha, beta=beta, splits=splits) | amounts
    rules["calibration_s"] = tuple(calibration or ())
    comparison = workflows.benchmark(
        [dataset_at(one, reading_options(columns, units, platform, input_rate)) for one in data],
        out,
        methods=method or (),
        protocol=Protocol(**rules, validation_labels=validation_labels),
        settings=_settings(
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
        ),
        jobs=jobs,
        where=parse_where(where),
    )
    if json:
        output.print_json(
            {key: value for key, value in asdict(comparison).items() if key != "maps"}
        )
    else:
        results.comparison_text(comparison)
        print(f"Report: {out / 'benchmark.html'}")
