"""Steps that sum up one block of a series' sales, from which its calibration windows and spellings are chosen."""

import datetime as dt

import pandas as pd

from ...preparation.cleaning import spellings
from ...preparation.schedule import Timetable
from ..running import Kept, keep, step
from ..versions import VersionedSales


@step("usable", version=1)
def count_usable_sales(
    block: VersionedSales, timetable: Timetable, history_until: dt.date, last: int, needs: tuple[str, ...]
) -> Kept[pd.DataFrame]:
    """Counts the block's sales that have all the roles in `needs`, for each `period` up to `last`."""
    return keep("counts", timetable.usable_by_period(block.load_columns(needs), history_until, last, needs))


@step("spellings", version=1)
def count_spellings(block: VersionedSales, history_closed: int) -> Kept[pd.DataFrame]:
    """Counts how the block's sales spell each area and category, by the day on which the history closed."""
    versions = block.load_columns(spellings.text_columns(block.column_types))
    return keep("counts", spellings.count_spellings(versions, history_closed))
