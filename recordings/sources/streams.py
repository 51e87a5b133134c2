"""A binary stream of text, such as standard input."""

import io
from collections.abc import Collection

from cstool.recordings.options import ReadOptions
from cstool.recordings.read import read_stream
from cstool.recordings.sources.source import Source


def open_source(given: object, options: ReadOptions, sensors: Collection[str]) -> Source | None:
    if not isinstance(given, io.BufferedIOBase):
        return None
    return Source(blocks=read_stream(given, options=options), is_live=True)
