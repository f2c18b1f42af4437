"""Files that disagree on some sales, and what their contents say about which came later."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.preparation.cutoff import last_covered_day
from .typed_file import TableFacts

CORRECTS = "looks like corrections to it"
_FEWEST_UNLIKE = 20  # So many sales must be unlike their successors before the ids are doubted.


class Conflict(NamedTuple):
    """A conflict is a pair of files that disagree on some sales."""

    loser: str  # the one that counts as earlier, so that its rows are set aside
    winner: str
    sales: int
    doubt: str  # what makes the loser look like the later one, or ''
    is_undecided: bool  # True if their contents speak for neither


def conflicts_of(succeeded: pd.DataFrame, tables: Mapping[str, TableFacts]) -> list[Conflict]:
    """Returns the conflicts between the files of a delivery.

    It raises InputError if the sale ids seem to start afresh in each file, since every delivery would then wipe out the
    one before.

    Args:
        succeeded: The counts of rows that a later file has again, with the columns of `NONE_SUCCEEDED`.
        tables: What is known of each file or sheet, by name.
    """
    conflicts = []
    totals = succeeded.groupby(["loser", "winner"], as_index=False).sum()
    for loser, winner, differing, superseded, unlike in totals.itertuples(index=False):
        if unlike >= _FEWEST_UNLIKE and 2 * unlike > superseded:
            raise InputError(
                f"{loser} and {winner} share {superseded:,} sale ids, and most have another date and price in each. "
                "If each file numbers its own rows, take sale_id out of [sales.columns]."
            )
        # The settings list a workbook's sheets in order.
        are_in_one_workbook = tables[loser].is_sheet and loser.rpartition("/")[0] == winner.rpartition("/")[0] != ""
        if not differing or are_in_one_workbook:
            continue
        # A file that is mostly corrections is the later one, although its sales are old.
        loser_corrects = 2 * differing >= tables[loser].rows
        winner_corrects = 2 * differing >= tables[winner].rows
        if loser_corrects != winner_corrects:
            doubt = CORRECTS if loser_corrects else ""
            is_undecided = False
        else:
            winner_lead_days = _last_day_covered(tables[winner]) - _last_day_covered(tables[loser])
            doubt = "has later sales" if winner_lead_days < 0 else ""
            is_undecided = bool(winner_lead_days == 0)
        conflicts.append(Conflict(loser, winner, int(differing), doubt, is_undecided))
    return conflicts


def _last_day_covered(table: TableFacts) -> int:
    return last_covered_day(*np.array(table.known).T) if table.known else 0
