"""Streams the filled cells of a worksheet from its XML.

openpyxl is not used for this, because it pads rows out to the last cell that has a format, and holds a whole row's XML
in memory.
"""

from collections.abc import Iterator
from typing import IO, NamedTuple
from xml.parsers import expat

from openpyxl.utils import column_index_from_string
from openpyxl.xml.constants import SHEET_MAIN_NS

_ROW = f"{SHEET_MAIN_NS} row"
_CELL = f"{SHEET_MAIN_NS} c"
_VALUE = f"{SHEET_MAIN_NS} v"
_TEXT = f"{SHEET_MAIN_NS} t"
_PHONETIC = f"{SHEET_MAIN_NS} rPh"  # how to pronounce the text
_LAST_COLUMN = 16_384
_BLOCK = 1 << 18


class StoredCell(NamedTuple):
    """Holds a cell as the file stores it."""

    row: int  # from 1
    column: int  # from 0
    type: str  # "n" a number, "s" the number of a shared string, "b" true or false, "d" a date; the others are text
    style: int  # the number of a style of the workbook
    text: str


def stored_cells(xml: IO[bytes]) -> Iterator[StoredCell]:
    """Yields the cells that hold something, row by row. It raises ValueError for a sheet that Excel could not have."""
    collector = _CellCollector()
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.buffer_text = True
    parser.StartElementHandler = collector.start
    parser.EndElementHandler = collector.end
    parser.CharacterDataHandler = collector.characters
    parser.StartDoctypeDeclHandler = _refuse_entities
    while block := xml.read(_BLOCK):
        parser.Parse(block)
        yield from collector.take()
    parser.Parse(b"", True)
    yield from collector.take()


def _refuse_entities(*_: object) -> None:
    raise ValueError("a sheet declares a document type")


class _CellCollector:
    """Gathers cells from the parser's events."""

    def __init__(self) -> None:
        self.cells: list[StoredCell] = []
        self.row = 0
        self.column = 0  # from 1, and 0 before the row's first cell
        self.attributes: dict[str, str] = {}
        self.texts: list[str] = []
        self.is_in_text = False
        self.is_phonetic = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == _CELL:
            letters = attributes.get("r", "").rstrip("0123456789")
            self.column = column_index_from_string(letters) if letters else self.column + 1
            if self.column > _LAST_COLUMN:
                raise ValueError(f"row {self.row:,} has more than {_LAST_COLUMN:,} cells")
            self.attributes = attributes
            self.texts = []
        elif tag == (_TEXT if self.attributes.get("t") == "inlineStr" else _VALUE):
            self.is_in_text = not self.is_phonetic
        elif tag == _PHONETIC:
            self.is_phonetic = True
        elif tag == _ROW:
            row = int(float(attributes.get("r", self.row + 1)))
            if row <= self.row:
                raise ValueError(f"row {row:,} comes after row {self.row:,}")
            self.row = row
            self.column = 0

    def characters(self, text: str) -> None:
        if self.is_in_text:
            self.texts.append(text)

    def end(self, tag: str) -> None:
        self.is_in_text = False
        if tag == _CELL and self.texts:
            cell_type = self.attributes.get("t", "n")
            style = int(self.attributes.get("s") or 0)
            self.cells.append(StoredCell(self.row, self.column - 1, cell_type, style, "".join(self.texts)))
        elif tag == _PHONETIC:
            self.is_phonetic = False

    def take(self) -> list[StoredCell]:
        """Returns the cells gathered since the last call."""
        cells = self.cells
        self.cells = []
        return cells
