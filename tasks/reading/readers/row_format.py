"""What the head of a delimited file says about its rows, and the table that rows make under it."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np
import pandas as pd

from ....models.core.errors import InputError
from .header import filled

BLANKS = " \t\r\n\x00\x1a\u00a0"  # a line whose cells hold only these is no row
LINE, RAGGED = "line", "ragged"
Record = tuple[int, list[str]]  # its line, and its cells


@dataclass(frozen=True)
class RowFormat:
    """Holds what the head of a file says about all its rows."""

    delimiter: str
    columns: tuple[int, ...]  # the places of those wanted
    widths: tuple[int, ...]
    names: int
    title: list[str] | None

    def table(self, records: Iterable[Record]) -> pd.DataFrame:
        """Returns each row's line, its text if it doesn't fit the header, and its wanted cells, named by number."""
        pick, named = itemgetter(*self.columns) if self.columns else lambda _: (), min(self.widths)
        picked, lines, ragged = [], [], {}
        for line, cells in records:
            if cells == self.title:  # files joined end to end
                continue
            if self.title and cells[0] in self.title and sorted(cells) == sorted(self.title):
                raise InputError(f"Line {line} repeats the header in another order. Deliver each part as its own file.")
            if len(cells) not in self.widths or (len(cells) > self.names and filled(cells[named:])):
                ragged[len(lines)], cells = self.delimiter.join(cells)[:1000], [""] * named
            picked.append(pick(cells))
            lines.append(line)
        table = pd.DataFrame(picked, columns=[str(number) for number in range(len(self.columns))], dtype="str")
        texts = pd.Series(ragged, dtype="str").reindex(table.index)
        return table.assign(**{LINE: np.array(lines, dtype=int), RAGGED: texts})
