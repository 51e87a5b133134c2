"""Cleans, sorts and renames the names of users and classes."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import replace

from cstool.errors import CstoolError, choose
from cstool.recording import Recording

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
    if "\ufffd" in name:  # It stands for bytes that the start of the file gave no hint of.
        raise CstoolError(f"{where}: {name[:40]!r} is garbled.", 'Save the file as "CSV UTF-8".')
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
