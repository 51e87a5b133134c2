"""`cstool pretrain`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from cstool.cli.options import (
    Columns,
    Data,
    InputRate,
    Json,
    KeepUnlabelled,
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
    Channels,
    Device,
    Domain,
    Hop,
    Mount,
    Network,
    Rate,
    Seed,
    TestShare,
    TestUser,
    Window,
    build_train_settings,
)


def pretrain(
    data: Data,
    out: Annotated[Path, Option(metavar="ENCODER", help="The folder to write.")],
    method: Annotated[
        str, Option(help="The pretraining method, with options as NAME:KEY=VALUE.")
    ] = "contrastsense",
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
    pattern: Pattern = None,
    input_rate: InputRate = None,
    mount: Mount = None,
    rename: Rename = None,
    keep_unlabelled: KeepUnlabelled = False,
) -> None:
    """Pretrain an encoder without labels, to fine-tune later."""
    from dataclasses import asdict

    from cstool import train as library
    from cstool.cli.formatting import output

    settings = build_train_settings(
        method=method,
        model=model,
        seed=seed,
        mount=mount,
        channels=channels,
        rate_hz=rate,
        window=window,
        hop=hop,
        domain=domain,
        test_users=test_user,
        test_share=test_share,
        device=device,
    )
    options = build_read_options(
        columns, units, platform, input_rate, pattern, rename, keep_unlabelled
    )
    record = library.pretrain(
        load_if_options_given(data, options), out, settings, where=parse_where(where)
    ).record
    if os.environ.get("RANK", "0") != "0":  # Under torchrun, only rank 0 prints.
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
