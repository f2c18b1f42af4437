"""The format of a delimited file's rows, as its first rows show it, and the table that such rows make."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from .header import filled

BLANKS = " \t\r\n\x00\x1a\u00a0"  # a line whose cells hold only these characters is not a row
# The names of two extra columns: the row's line in the file, and its text if it is ragged (does not fit the header).
LINE = "line"
RAGGED = "ragged"
Record = tuple[int, list[str]]  # a row's line in the file, and its cells


@dataclass(frozen=True)
class RowFormat:
    """Holds what the first rows of a file say about all its rows.

    Attributes:
        delimiter: The character between two cells.
        columns: The positions of the wanted columns, from 0.
        widths: The numbers of cells that a row may have.
        names: The number of names in the header.
        title: The cells of the header's last row, or None if the header is not in the file.
    """

    delimiter: str
    columns: tuple[int, ...]
    widths: tuple[int, ...]
    names: int
    title: list[str] | None

    def table(self, records: Iterable[Record]) -> pd.DataFrame:
        """Returns the wanted cells as text in columns named "0", "1" and so on, with the columns LINE and RAGGED.

        A ragged row has empty cells. A row that repeats the header is left out.

        Raises:
            InputError: A row repeats the header in another order.
        """
        pick_wanted = itemgetter(*self.columns) if self.columns else lambda _: ()
        min_width = min(self.widths)
        rows = []
        lines = []
        ragged_texts = {}
        for line, cells in records:
            if cells == self.title:  # as in files that were joined end to end
                continue
            if self.title and cells[0] in self.title and sorted(cells) == sorted(self.title):
                raise InputError(f"Line {line} repeats the header in another order. Deliver each part as its own file.")
            if len(cells) not in self.widths or (len(cells) > self.names and filled(cells[min_width:])):
                ragged_texts[len(lines)] = self.delimiter.join(cells)[:1000]
                cells = [""] * min_width
            rows.append(pick_wanted(cells))
            lines.append(line)
        table = pd.DataFrame(rows, columns=[str(number) for number in range(len(self.columns))], dtype="str")
        ragged = pd.Series(ragged_texts, dtype="str").reindex(table.index)
        return table.assign(**{LINE: np.array(lines, dtype=int), RAGGED: ragged})
