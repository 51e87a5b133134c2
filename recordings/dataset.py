"""A data set: the recordings of several people, with their labels."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from cstool.errors import CstoolError, choose, join_names
from cstool.recording import UNCERTAIN, Recording
from cstool.recordings.options import ReadOptions
from cstool.signals import SignalSpec

MAX_CLASSES = 256
MAX_NAME_CHARS = 200

SINGLE_USER = "wearer"
"""The name of the user where the data names nobody."""

DOMAIN_FIELDS = ("user", "device", "position", "session", "dataset")


def sort_naturally(names: Iterable[str]) -> tuple[str, ...]:
    """Return the distinct names in natural sort order, with `p2` before `p10`."""
    return tuple(
        sorted(set(names), key=lambda n: (re.sub("[0-9]+", lambda m: m[0].zfill(20), n), n))
    )


def clean_name(text: str, where: str) -> str:
    """Normalise a user's name or a label so that it can be compared.

    macOS spells accents differently in file names. `where` locates the name in an error message.
    """
    name = unicodedata.normalize("NFC", text.replace("\xa0", " ")).strip().strip("\u200b\ufeff")
    unprintable = any(unicodedata.category(char) in ("Cc", "Cs") for char in name)
    if unprintable or len(name) > MAX_NAME_CHARS:
        raise CstoolError(
            f"{where}: {name[:40]!r} cannot be a name.",
            f"Use at most {MAX_NAME_CHARS} printable characters, on one line.",
        )
    return name


def looks_like_take(name: str) -> bool:
    """Recognise the name of one recording among several, such as `take 2` or one with a date."""
    numbered = (
        r"(take|trial|rep|repetition|rec|recording|sample|try|attempt|session)[ _#(-]*[0-9]+\)?"
    )
    dated = r".*(20[0-9]{2}[-_.]?[01][0-9][-_.]?[0-3][0-9]|1[0-9]{9}).*"
    return bool(re.fullmatch(f"{numbered}|{dated}", name, re.IGNORECASE))


def parse_label(name: str) -> str | None:
    """Return the label, or None for a name that means "unlabelled"."""
    return None if name.lower() in ("", "unlabelled", "unlabeled") else name


def rename_labels(
    recordings: tuple[Recording, ...], pairs: Sequence[tuple[str, str]]
) -> tuple[Recording, ...]:
    """Give each old label its new name. Labels that get the same name become one class."""
    known = sort_naturally(one.label for one in recordings if one.label is not None)
    names: dict[str | None, str | None] = {}
    for old, new in pairs:
        choose(dict.fromkeys(known), old := clean_name(old, "--rename"), "label to rename")
        names[old] = parse_label(new and clean_name(new, "--rename"))
    return tuple(replace(r, label=names[r.label]) if r.label in names else r for r in recordings)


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
        from cstool.recordings.layouts.memory import convert_arrays

        return convert_arrays(windows, labels, users, rate_hz, channels)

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
        from cstool.recordings.layouts.memory import convert_frame

        return convert_frame(frame, options or ReadOptions())

    def __repr__(self) -> str:
        minutes = sum(one.duration_s for one in self.recordings) / 60
        return (
            f"<Dataset {self.source}: {len(self.recordings)} recordings, {minutes:.1f} minutes; "
            f"users {join_names(self.users)}; labels {join_names(self.labels) or 'none'}>"
        )

    def __post_init__(self) -> None:
        if not self.recordings:
            raise CstoolError(f"{self.source} holds no recordings.", "Add some.")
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
