"""Files to canonical recordings: tables, apps' exports, folders, manifests and public data sets.

Public: `read_recording`, `read_stream`, `write_recording`, `read_annotations`,
`write_annotations`, `load_dataset`, `download`, `Dataset` and `ReadOptions`.
"""

from cstool.recordings.annotations.label_files import read_annotations, write_annotations
from cstool.recordings.dataset import Dataset
from cstool.recordings.datasets.downloading import download
from cstool.recordings.layouts.loading import load_dataset
from cstool.recordings.options import ReadOptions
from cstool.recordings.read import read_recording, read_stream
from cstool.recordings.write import write_recording

__all__ = [
    "Dataset",
    "ReadOptions",
    "download",
    "load_dataset",
    "read_annotations",
    "read_recording",
    "read_stream",
    "write_annotations",
    "write_recording",
]
