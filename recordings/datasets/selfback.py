"""SelfBACK: nine activities, from an accelerometer on the wrist at about 100 Hz."""

import re
from collections.abc import Iterator

import numpy as np

from cstool.errors import CstoolError
from cstool.recording import Recording
from cstool.recordings.datasets.parsing import MatchedFiles, make_track, open_published
from cstool.recordings.tables.clocks import TimestampParser
from cstool.signals import STANDARD_GRAVITY

CREDIT = "SelfBACK: Sani, Wiratunga, Massie and Cooper, KSEM 2017, UCI data set 521. CC BY 4.0."
# The authors' repository has 17 more people, who are not known to be under that licence.
PATTERN = re.compile(r"/wrist50/([a-z_]+)/(?!035)(02[6-9]|0[3-6][0-9])\.csv$")


def read(files: MatchedFiles) -> Iterator[Recording]:
    """Yield a recording for each person and activity, with gaps between its bouts."""
    for path, match in files:
        with open_published(path, lambda cells: "time" in cells, "time, x, y, z") as table:
            columns = [table.find_column(name) for name in ("time", *"xyz")]
            blocks = list(table.read_blocks(numbers=columns[1:], texts=columns[:1]))
        if not blocks:
            raise CstoolError(f"{path} has a header but no samples.", "Download it again.")
        parse = TimestampParser(str(path))
        times_ns = np.concatenate([parse(block.texts[0], block.lines) for block in blocks])
        values = STANDARD_GRAVITY * np.concatenate([block.numbers for block in blocks])
        yield Recording(
            source=str(path),
            tracks={"acc": make_track("acc", times_ns, values)},
            user=match[2],
            label=match[1],
            position="wrist",
        )
