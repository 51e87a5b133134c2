"""Opens a file as a table, whether it is text, Parquet, a workbook or arrays."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from cstool.errors import CstoolError
from cstool.recordings.io.discovery import read_head
from cstool.recordings.io.text import read_file_blocks
from cstool.recordings.io.workbooks import is_workbook, read_sheets
from cstool.recordings.options import ReadOptions
from cstool.recordings.tables import arrays
from cstool.recordings.tables.columns import identify_columns
from cstool.recordings.tables.parquet import ParquetTable
from cstool.recordings.tables.rows import open_text_table
from cstool.recordings.tables.table import NoHeaderError, TableSource


@contextmanager
def open_table(path: Path, options: ReadOptions) -> Iterator[TableSource]:
    """Open a Parquet file, an array file, a workbook's first sheet of samples, or text."""
    if read_head(path).startswith(b"PAR1"):
        yield ParquetTable(path)
    elif path.suffix.lower() in arrays.SUFFIXES:
        yield arrays.ArrayTable(path, options)
    elif is_workbook(path):
        yield _open_first_sheet(path, options)
    else:
        with closing(read_file_blocks(path)) as blocks:
            yield open_text_table(blocks, str(path), options)


def _open_first_sheet(path: Path, options: ReadOptions) -> TableSource:
    errors = []
    for lines in read_sheets(path).values():
        try:
            return open_text_table(iter([lines]), str(path), options)
        except NoHeaderError as error:
            errors.append(error)
    raise errors[0]


def find_known_columns(path: Path, options: ReadOptions) -> set[str]:
    """Return the roles of a table's columns, or an empty set if the path is not a table."""
    if path.is_file():
        with suppress(CstoolError), open_table(path, options) as table:
            return set(identify_columns(table.headers, options, table.source))
    return set()


class FileGroup:
    """The files of one recording, whose tables stay open until `close`.

    Each file is opened once however many readers look at its header, since a pipe cannot be read
    twice. A workbook's `sheets` are given as lines, under paths that stand for them.
    """

    def __init__(
        self,
        files: Sequence[Path],
        source: str,
        options: ReadOptions,
        sheets: Mapping[Path, list[str]] | None = None,
    ) -> None:
        self.files, self.source, self.options, self.sheets = files, source, options, sheets or {}
        self._tables: dict[Path, TableSource] = {}
        self._stack = ExitStack()

    def close(self) -> None:
        self._stack.close()

    def has_content(self, path: Path) -> bool:
        return path in self.sheets or (path.is_file() and path.stat().st_size > 0)

    def read_lines(self, path: Path) -> Iterator[list[str]]:
        """Return blocks of the lines of a text file or sheet."""
        if path in self.sheets:
            return iter([self.sheets[path]])
        return self._stack.enter_context(closing(read_file_blocks(path)))

    def open_tables(self) -> Iterator[tuple[Path, TableSource]]:
        """Yield each file with its table. Among several, an empty file is a missing sensor."""
        for path in self.files:
            if len(self.files) == 1 or self.has_content(path):
                if path not in self._tables:
                    self._tables[path] = (
                        open_text_table(self.read_lines(path), str(path), self.options)
                        if path in self.sheets
                        else self._stack.enter_context(open_table(path, self.options))
                    )
                yield path, self._tables[path]

    def find_table(self, is_wanted: Callable[[TableSource], bool]) -> TableSource | None:
        try:
            return next((table for _, table in self.open_tables() if is_wanted(table)), None)
        except CstoolError:
            if len(self.files) == 1:
                raise
            return None  # Reading the files in order reports the first fault among them.
