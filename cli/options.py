"""The arguments and options that several commands share, and how their values are parsed."""

from typing import TYPE_CHECKING, Annotated

import typer

from cstool.errors import CstoolError

if TYPE_CHECKING:
    from cstool.recordings import Dataset, ReadOptions

Data = Annotated[
    str,
    typer.Argument(
        metavar="DATA", help="A <user>/<label>/<recording> folder, a manifest or a public data set."
    ),
]
ModelPath = Annotated[
    str, typer.Argument(metavar="MODEL", help="A run, a bundle or one file in a bundle.")
]
EngineName = Annotated[
    str | None, typer.Option("--engine", help="The engine: tflite, onnx, executorch, coreml or c.")
]
MaxFalsePerHour = Annotated[
    float | None,
    typer.Option(help="Move an event detector's threshold, to allow so many false events an hour."),
]
FollowBand = Annotated[
    bool, typer.Option(help="Let a personalised EMG model correct for a band that has moved.")
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
Where = Annotated[
    list[str] | None,
    typer.Option(
        metavar="FIELD=A,B",
        help="Keep only this user, label, device, position, session or dataset.",
    ),
]
InputRate = Annotated[
    float | None, typer.Option(metavar="HZ", help="Sampling rate of a file without a time column.")
]
Position = Annotated[
    str | None, typer.Option(help="The device to read from a file that holds several.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        metavar="HEADER=CHANNEL",
        help="Name the columns, such as t=time,x=acc_x, or list all channels in order.",
    ),
]
Units = Annotated[
    list[str] | None,
    typer.Option(metavar="SENSOR=UNIT", help="The file's units, such as acc=g,gyro=deg/s,time=ms."),
]
Platform = Annotated[
    str | None,
    typer.Option(help="Whose sign convention a file uses, if it does not say: ios or android."),
]
Pattern = Annotated[
    str | None,
    typer.Option(help="How file names give the fields, such as '{user}_{label}_{take}.csv'."),
]
Rename = Annotated[
    list[str] | None,
    typer.Option(metavar="OLD=NEW", help="Rename or merge labels, such as _idle=background."),
]
KeepUnlabelled = Annotated[
    bool,
    typer.Option("--keep-unlabelled", help="Also learn from the samples between labelled spans."),
]


def build_read_options(
    columns: list[str] | None,
    units: list[str] | None,
    platform: str | None,
    input_rate: float | None = None,
    pattern: str | None = None,
    rename: list[str] | None = None,
    keep_unlabelled: bool = False,
) -> "ReadOptions":
    """Parse the options that describe a file's columns, units, platform and rate, and its name."""
    from cstool.recordings.options import ReadOptions, parse_pairs, parse_renames

    return ReadOptions(
        rate_hz=input_rate,
        platform=platform and platform.lower(),
        columns=parse_pairs(columns),
        units=parse_pairs(units),
        pattern=pattern,
        rename=parse_renames(rename or ()),
        keep_unlabelled=keep_unlabelled,
    )


def load_if_options_given(
    data: str, options: "ReadOptions", *, wearer: bool = False
) -> "str | Dataset":
    """Load the data set if there are read options, and otherwise return its path.

    Given a path, the library checks its other arguments before the slow step of loading. With
    `wearer`, the data is one user's `<label>/<recording>` folder.
    """
    from cstool.recordings import ReadOptions
    from cstool.recordings.layouts.loading import load_dataset, load_wearer

    load = load_wearer if wearer else load_dataset
    return data if options == ReadOptions() else load(data, options=options)


def split_commas(values: list[str] | None) -> tuple[str, ...]:
    """Flatten an option that may be repeated, or may list its values with commas."""
    return tuple(
        part.strip() for value in values or () for part in value.split(",") if part.strip()
    )


def parse_where(conditions: list[str] | None) -> dict[str, tuple[str, ...]]:
    """Parse `--where FIELD=A,B` options into the values to keep for each field.

    `Dataset.where` splits the lists, as only the data can tell which commas are part of a name.
    """
    wanted: dict[str, tuple[str, ...]] = {}
    for condition in conditions or ():
        field, _, values = condition.partition("=")
        if not values:
            raise CstoolError(f"--where {condition} has no value.", "Write it like position=torso.")
        wanted[field] = (*wanted.get(field, ()), values)
    return wanted
