"""The description of a traced network in `run.json`. Reading it needs no PyTorch."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Node:
    """One layer, function or constant. Value 0 of a graph is its input, and node n gives n + 1."""

    operator: str
    """`constant`, or a name from the tables in `operators`."""
    inputs: tuple[int, ...] = ()
    """The numbers of the values that it takes."""
    integers: tuple[int, ...] = ()
    """Its sizes and axes. Those of a constant are its shape."""
    floats: tuple[float, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Architecture:
    """The graphs of a network up to its linear head. The last value of each is its result."""

    encoder: tuple[Node, ...]
    classifier: tuple[Node, ...] = ()
