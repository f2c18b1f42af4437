"""Files that disagree on some sales, and what their contents say about which came later."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.preparation.cutoff import last_covered_day
from .typed_file import TableFacts

CORRECTS = "looks like corrections to it"


class Conflict(NamedTuple):
    """A conflict is a pair of files that disagree on some sales."""

    loser: str
    winner: str  # the one that counts as later
    sales: int
    doubt: str  # what makes the loser look like the later one, or ''
    is_undecided: bool  # their contents speak for neither


def conflicts_of(succeeded: pd.DataFrame, tables: Mapping[str, TableFacts]) -> list[Conflict]:
    """Returns the conflicts, given how many rows of each file differ from their successors in each other.

    It raises InputError if the sale ids seem to start afresh in each file, since every delivery would then wipe out the
    one before.
    """
    conflicts, totals = [], succeeded.groupby(["loser", "winner"], as_index=False).sum()
    for loser, winner, differing, standing, others in totals.itertuples(index=False):
        if others >= 20 and 2 * others > standing:
            raise InputError(
                f"{loser} and {winner} share {standing:,} sale ids, and most have another date and price in each. "
                "If each file numbers its own rows, take sale_id out of [sales.columns]."
            )
        # The settings list a workbook's sheets in order.
        if not differing or (tables[loser].is_sheet and loser.rpartition("/")[0] == winner.rpartition("/")[0] != ""):
            continue
        # A file of corrections is the later one, although its sales are old.
        amends = [int(2 * differing >= tables[name].rows) for name in (loser, winner)]
        lead = np.sign(amends[1] - amends[0]) or np.sign(_reach(tables[winner]) - _reach(tables[loser]))
        doubt = CORRECTS if amends[0] > amends[1] else "has later sales"
        conflicts.append(Conflict(loser, winner, int(differing), doubt if lead < 0 else "", bool(lead == 0)))
    return conflicts


def _reach(table: TableFacts) -> int:
    return last_covered_day(*np.array(table.known).T) if table.known else 0
