"""A data set: the recordings of several people, with their labels."""

import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cstool.errors import CstoolError, choose, join_names
from cstool.recording import UNCERTAIN, Recording
from cstool.recordings.annotations.spans import split_annotated
from cstool.recordings.in_memory import convert_arrays, convert_frame
from cstool.recordings.names import DOMAIN_FIELDS, rename_labels, sort_naturally
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables.frames import SOURCE
from cstool.signals import SignalSpec

MAX_CLASSES = 256


@dataclass(frozen=True, kw_only=True, eq=False)
class Dataset:
    """The recordings of several people, with their labels.

    Raises:
        CstoolError: If there are no recordings, there are more than 256 classes, a class is named
            `uncertain`, or two names differ only in case.
    """

    source: str
    """The path that the data set came from, as messages should name it."""
    layout: str
    """The layout that it was read in, such as `folder`, `manifest` or a public data set's name."""
    recordings: tuple[Recording, ...]
    """The recordings, labelled and unlabelled."""
    empty_labels: tuple[str, ...] = ()
    """The classes that have a folder, but no recording anywhere."""
    credit: str | None = None
    """The authors and licence of a public data set, or None for any other."""
    windows: SignalSpec | None = None
    """The rate and length of the recordings if each is one window, which a model then takes too."""

    @classmethod
    def from_arrays(
        cls,
        windows: ArrayLike | Sequence[ArrayLike],
        labels: ArrayLike | None,
        *,
        users: ArrayLike | None = None,
        rate_hz: float,
        channels: Sequence[str],
    ) -> "Dataset":
        """Build a data set from evenly sampled values in canonical units.

        Args:
            windows: An array of (windows, time, channels), whose length and rate a model then
                takes. Or a list of (time, channels) recordings of any lengths, which training cuts
                into windows itself.
            labels: The class of each, as text or a number. None or NaN marks an unlabelled one.
            users: The person of each. Without it, all are from one person.
            rate_hz: The sampling rate.
            channels: The columns in order, as sensors such as `("acc", "gyro")` and `("emg",)`, or
                as channels such as `acc_x`.

        Returns:
            A data set with one recording for each entry of `windows`.

        Raises:
            CstoolError: If the shapes do not fit together, or a channel or the rate is invalid.
        """
        recordings, spec = convert_arrays(windows, labels, users, rate_hz, channels)
        return cls(source="the arrays", layout="arrays", recordings=recordings, windows=spec)

    @classmethod
    def from_frame(cls, frame: Any, *, options: ReadOptions | None = None) -> "Dataset":
        """Build a data set from a pandas or Polars DataFrame, as if it were a CSV file.

        Args:
            frame: A table with a row for each sample, and columns for time, the channels, the label
                and the user. Their names and units are read as in a file.
            options: What the column names do not say, such as the rate and units.

        Returns:
            A data set with one recording for each run of rows with the same label and user.

        Raises:
            CstoolError: If a column is missing, ambiguous or not numeric.
        """
        recordings = convert_frame(frame, options or ReadOptions())
        return cls(source=SOURCE, layout="memory", recordings=recordings)

    def __repr__(self) -> str:
        minutes = sum(one.duration_s for one in self.recordings) / 60
        return (
            f"<Dataset {self.source}: {len(self.recordings)} recordings, {minutes:.1f} minutes; "
            f"users {join_names(self.users)}; labels {join_names(self.labels) or 'none'}>"
        )

    def __post_init__(self) -> None:
        if not self.recordings:
            raise CstoolError(f"{self.source} holds no recordings.", "Add some.")
        object.__setattr__(self, "recordings", tuple(split_annotated(self.recordings)))
        if UNCERTAIN in self.labels:
            raise CstoolError(
                f"{self.source} has a class named {UNCERTAIN}, which is the answer for no class.",
                "Rename it.",
            )
        if len(self.labels) > MAX_CLASSES:
            raise CstoolError(
                f"{self.source} has {len(self.labels)} classes; the limit is {MAX_CLASSES}.",
                "Check that labels, not names of recordings, are in the label's place.",
            )
        # One person under two spellings could be both trained and tested on.
        for kind in ("label", "user", "device", "position"):
            seen: dict[str, str] = {}
            for name in sort_naturally(getattr(r, kind) or "" for r in self.recordings):
                other = seen.setdefault(unicodedata.normalize("NFKC", name).casefold(), name)
                if other != name and len(name) > 1:  # Single letters are real classes: a and A.
                    raise CstoolError(
                        f"{self.source} has both {other!r} and {name!r}, which may be one {kind}.",
                        "Spell them alike, or make them differ by more than case.",
                    )

    @property
    def users(self) -> tuple[str, ...]:
        """The distinct users, in natural sort order."""
        return sort_naturally(recording.user for recording in self.recordings)

    @property
    def labels(self) -> tuple[str, ...]:
        """The distinct labels of the labelled recordings, in natural sort order."""
        return sort_naturally(r.label for r in self.recordings if r.label is not None)

    def where(self, wanted: Mapping[str, Collection[str]]) -> "Dataset":
        """Keep the recordings that have, in each named field, one of the given values.

        Args:
            wanted: The values to keep for any of `user`, `label`, `device`, `position`, `session`
                and `dataset`, as in `{"user": ["ann", "bo"]}`. A text may also list several,
                with commas. A comma that is part of a name in the data does not separate.

        Returns:
            A new data set with the recordings that match.

        Raises:
            CstoolError: If a field is unknown, or no recording has one of the values.
        """
        recordings = self.recordings
        for field, texts in wanted.items():
            choose(dict.fromkeys((*DOMAIN_FIELDS, "label")), field, "field")
            present = sort_naturally(filter(None, (getattr(r, field) for r in recordings)))
            values = [name for text in texts for name in _split_names(str(text), set(present))]
            if unknown := [value for value in values if value not in present]:
                raise CstoolError(
                    f"{self.source} has no recording with {field} {join_names(unknown)}.",
                    f"Choose from: {join_names(present, 24)}."
                    if present
                    else "Leave that filter out.",
                )
            recordings = tuple(r for r in recordings if getattr(r, field) in values)
        empty_labels = () if "label" in wanted else self.empty_labels
        return replace(self, recordings=recordings, empty_labels=empty_labels)


def _split_names(text: str, known: Collection[str]) -> list[str]:
    """Split a list at its commas, except for those inside one of the `known` names."""
    names, parts = [], text.split(",")
    while parts and text not in known:
        ends = range(len(parts), 0, -1)
        end = next((n for n in ends if ",".join(parts[:n]).strip() in known), 1)
        names.append(",".join(parts[:end]).strip())
        del parts[:end]
    return list(filter(None, names)) or [text]


def build_dataset(
    path: Path, layout: str, recordings: tuple[Recording, ...], options: ReadOptions, **fields: Any
) -> Dataset:
    """Rename the labels first, since a `Dataset` may refuse the old ones."""
    renamed = rename_labels(recordings, options.rename)
    return Dataset(source=str(path), layout=layout, recordings=renamed, **fields)


def merge_datasets(datasets: Sequence[Dataset]) -> Dataset:
    """Merge data sets, keeping only the classes and sensors that all of them have."""
    if len(datasets) == 1:
        return datasets[0]
    sources = join_names(dataset.source for dataset in datasets)
    names = [Path(dataset.source).resolve().name.partition(".")[0] for dataset in datasets]
    if len(set(names)) < len(names):
        raise CstoolError(f"Two of {sources} have the same name.", "Rename one, or give it once.")
    labels = set.intersection(*(set(dataset.labels) for dataset in datasets))
    sensors = set.intersection(*({s for r in d.recordings for s in r.tracks} for d in datasets))
    if len(labels) < 2 or not sensors:
        raise CstoolError(
            f"{sources} share {len(labels)} classes and {len(sensors)} sensors.",
            "They need a sensor and two classes of the same name in common.",
        )
    recordings = (
        replace(
            recording,
            tracks={name: track for name, track in recording.tracks.items() if name in sensors},
            user=f"{name}/{recording.user}",
            dataset=name,
        )
        for name, dataset in zip(names, datasets, strict=True)
        for recording in dataset.recordings
        if recording.label is None or recording.label in labels
    )
    return Dataset(
        source=sources,
        layout="joined",
        recordings=tuple(recordings),
        credit=" ".join(dataset.credit for dataset in datasets if dataset.credit) or None,
    )
