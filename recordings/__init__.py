"""Files to canonical recordings: tables, apps' exports, folders, manifests and public data sets.

Public: `read_recording`, `read_stream`, `write_recording`, `load_dataset`, `download`, `Dataset`
and `ReadOptions`.
"""

from cstool.recordings.canonical import write_recording
from cstool.recordings.dataset import Dataset
from cstool.recordings.downloading import download
from cstool.recordings.files import read_recording, read_stream
from cstool.recordings.layouts import load_dataset
from cstool.recordings.options import ReadOptions

__all__ = [
    "Dataset",
    "ReadOptions",
    "download",
    "load_dataset",
    "read_recording",
    "read_stream",
    "write_recording",
]
