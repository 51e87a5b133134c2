"""`cstool pretrain`."""

import os
from pathlib import Path
from typing import Annotated

from typer import Option

from cstool.cli.options import Data, Json, TrainingDataFlags, Where, parse_where
from cstool.cli.training_options import SplitFlags


def pretrain(
    data: Data,
    out: Annotated[Path, Option(metavar="ENCODER", help="The folder to write.")],
    settings_flags: SplitFlags,
    read_flags: TrainingDataFlags,
    method: Annotated[
        str, Option(help="The pretraining method, with options as NAME:KEY=VALUE.")
    ] = "contrastsense",
    where: Where = None,
    json: Json = False,
) -> None:
    """Pretrain an encoder without labels, to fine-tune later."""
    from dataclasses import asdict

    from cstool import train as library
    from cstool.cli.formatting import output

    settings = settings_flags.parse(method=method)
    record = library.pretrain(
        read_flags.load_if_given(data), out, settings, where=parse_where(where)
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
