"""Parses and checks a method's options."""

import math
from typing import Any, Literal, get_args, get_origin, get_type_hints

from cstool.errors import CstoolError, choose

_SWITCHES = {"on": True, "true": True, "1": True, "off": False, "false": False, "0": False}


def parse_options(method: type, name: str, text: str) -> dict[str, object]:
    """Parse `option=value,option=value` by the types of the method's fields."""
    kinds, given = get_type_hints(method), {}
    for option in filter(None, text.split(",")):
        key, _, value = (part.strip() for part in option.partition("="))
        given[key] = _parse_value(value, choose(kinds, key, f"{name} option"), key)
    return given


def check_ranges(method: object, **ranges: tuple[float, float]) -> None:
    for name, (low, high) in ranges.items():
        value = getattr(method, name)
        if value is not None and not low <= value <= high:
            raise CstoolError(f"The option {name} cannot be {value}.", f"Use {low:g} to {high:g}.")


def _parse_value(text: str, kind: Any, key: str) -> object:
    if get_origin(kind) is Literal:
        return choose({word: word for word in get_args(kind)}, text, f"setting of {key} called")
    kind = (get_args(kind) or (kind,))[0]  # `X | None` takes an X.
    if kind is bool:
        return choose(_SWITCHES, text.lower(), f"setting of {key} called")
    try:
        value = kind(text)
    except ValueError:
        value = math.nan
    if not 0 <= value < 1e12:
        raise CstoolError(
            f"The option {key} cannot be {text!r}.",
            f"Give a {'whole ' if kind is int else ''}number, 0 or more.",
        )
    return value
