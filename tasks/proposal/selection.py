"""An even selection of the rows of files that are too large to hold."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.sales_table import hash_rows
from ...models.reading.cells.text import as_text, name_key
from ..reading.readers import Content, Layout, Table, read_pieces
from ..reading.readers.table import whole

MOST_ROWS = 500_000


@dataclass(frozen=True)
class Selection:
    """A selection holds one in `step` of the files' rows. Those that agree in the `key` columns stay together."""

    tables: dict[str, Table]
    step: int = 1
    key: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, folder: Path, contents: Mapping[str, Content], key_of: Callable[["Selection"], list[str]]
    ) -> "Selection":
        """Reads the files a piece at a time. Once they prove too large, `key_of` is shown the first rows."""
        pieces: list[tuple[str, Table]] = []
        step, key = 1, None
        for name, content in contents.items():
            for piece in read_pieces(folder / name, content, None, Layout()):
                pieces.append((name + piece.part, _thinned(piece, key or (), step)))
                while sum(len(each.cells) for _, each in pieces) > MOST_ROWS and step < 2**20:
                    step, key = 2 * step, tuple(key_of(cls(_joined(pieces)))) if key is None else key
                    pieces = [(table, _thinned(each, key, step)) for table, each in pieces]
        if not (tables := _joined(pieces)):
            raise InputError(f"There are no rows in {', '.join(contents)}.")
        return cls(tables, step, key or ())


def _thinned(table: Table, key: tuple[str, ...], step: int) -> Table:
    if step == 1:
        return table
    cells, draws = table.cells, hash_rows(table.cells.index.to_series())
    by_key = {name_key(name): name for name in cells.columns}
    if key and all(name_key(name) in by_key for name in key):
        ids = pd.DataFrame({name: as_text(cells[by_key[name_key(name)]]) for name in key})
        draws = np.where(ids.notna().any(axis=1), hash_rows(ids), draws)
    return replace(table, cells=cells.loc[(draws >> np.uint64(32)) % np.uint64(step) == 0])


def _joined(pieces: list[tuple[str, Table]]) -> dict[str, Table]:
    names = dict.fromkeys(name for name, each in pieces if len(each.cells))
    return {name: whole(each for table, each in pieces if table == name) for name in names}
