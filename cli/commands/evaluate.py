"""`cstool evaluate`."""

from typing import Annotated

from typer import Option

from cstool.cli.options import (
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
    from cstool.cli.formatting import output, scores

    found = library.evaluate(
        model,
        dataset_at(data, reading_options(columns, units, platform, input_rate)),
        held_out=held_out,
        engine=engine,
        where=parse_where(where),
    )
    if json:
        heads = {name: head.summary() for name, head in found.head_scores.items()}
        rest = {k: v for k, v in asdict(found).items() if k != "scores"} | {"head_scores": heads}
        output.print_json(found.scores.summary() | rest)
    else:
        print(f"{found.model} on {found.engine}\n")
        scores.scores_text(found.scores, found.trained_on)
        scores.heads_text(found.head_scores)
        scores.stream_text(found)
