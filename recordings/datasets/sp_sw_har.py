"""sp-sw-har: a phone and a watch worn together in timed up-and-go tests, at about 103 Hz.

Every row has a label, so the transitions between activities are real.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.datasets.parsing import (
    SIX_AXES,
    MatchedFiles,
    open_published,
    split_by_label,
)
from cstool.recordings.tables.clocks import convert_to_ns

CREDIT = "sp-sw-har: Matey-Sanz, Casteleyn and Granell, Data in Brief 2023. CC BY 4.0."
PATTERN = re.compile(r"/(s[0-9]{2})/(\1_[0-9]{2})_(sp|sw)\.csv$")
LABELS = {
    name.upper(): name for name in ("seated", "standing_up", "walking", "turning", "sitting_down")
}
ORIENTATIONS = ("front", "back", "front_inv", "back_inv")
"""The authors' names for the four ways in which the phone lay in the pocket."""

_COLUMNS = ("timestamp", *(f"{axis}_{sensor}" for sensor in ("acc", "gyro") for axis in "xyz"))


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each run of one label, with the execution as its session.

    The recordings keep their Unix time, so those of one execution can be joined again. The phone's
    position includes its orientation, as in `pocket_back_inv`; it is plain `pocket` for an
    execution that `executions_info.csv` does not list.
    """
    read_positions = cache(_read_phone_positions)
    for path, match in files:
        person, execution, suffix = match.groups()
        device, position = "watch", "wrist"
        if suffix == "sp":
            positions = read_positions(path.resolve().parents[1] / "executions_info.csv")
            device, position = "phone", positions.get(execution, "pocket")
        for part in _read_execution(path):
            yield replace(part, user=person, session=execution, device=device, position=position)


def _read_execution(path: Path) -> Iterator[Recording]:
    with open_published(path, lambda cells: "x_acc" in cells, ", ".join(_COLUMNS)) as table:
        blocks = list(
            table.read_blocks(list(map(table.find_column, _COLUMNS)), [table.find_column("label")])
        )
    if not blocks:
        raise CstoolError(f"{path} has a header but no samples.", "Download it again.")
    codes = np.char.strip(np.concatenate([block.texts[0] for block in blocks]))
    timestamps_ns = np.concatenate(
        [convert_to_ns(block.numbers[:, 0], 10**6, block.lines, str(path)) for block in blocks]
    )
    values = np.concatenate([block.numbers[:, 1:] for block in blocks])
    return split_by_label(path, SIX_AXES, timestamps_ns, values, codes, LABELS)


def _read_phone_positions(path: Path) -> dict[str, str]:
    """Return the phone's position in each execution whose orientation is known."""
    if not path.is_file():
        return {}
    with open_published(path, lambda c: "execution_id" in c, "execution_id, orientation") as table:
        execution, orientation = table.find_column("execution_id"), table.find_column("orientation")
        return {
            cells[execution]: f"pocket_{cells[orientation]}"
            for _, cells in table.read_rows(needed=max(execution, orientation) + 1)
            if cells[orientation] in ORIENTATIONS
        }
