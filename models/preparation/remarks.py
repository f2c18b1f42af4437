"""Tells the user what the robust screen found, and warns of columns that would mislead the index.

`screen_remarks` collects everything. The other functions each make one kind of remark, or prepare its input.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, SIZES
from .cleaning.crowds import ON_A_DAY
from .cleaning.partial_ids import vague_patterns
from .cleaning.spellings import text_columns
from .formula import column_uses
from .screening import Screen

_NAMED_SITES = 5
_NAMED_LEVELS = 3
_REMARKS = {
    "implausible": "a value of '{}' far outside its usual range, which counts as missing",
    "new_level": "a level of '{}' that their calibration had not seen, whose effect is imputed",
}
_NOTABLE_SALES = 20  # every city has smaller sites, and the data-quality page lists them
_BREAK_SHARE = 0.1  # of the sales on each side of a break, in levels that the other side lacks
_SURE_SALES = 20  # that a level would have had on the other side
_TRIAL_SALES = 2000  # at most this many sales are searched for characteristics that are made from the price
_LEAK_SHARE = 0.02  # rounding leaves less than this share of the spread
_LEAK_CORRELATION = 0.999
_STRAYS = 0.02  # of a level's sales, which may lie on the wrong side


@dataclass(frozen=True)
class Remark:
    """A remark is a sentence for the user, with a second form that quotes no cell of the sales."""

    text: str
    without_cells: str | None = None
    is_warning: bool = False


@dataclass(frozen=True)
class ScreenRemarks:
    """The sites that a series' screen found, and its remarks on them and on the characteristics."""

    sites: list[dict] = field(default_factory=list)  # name, area, periods, sales and premium; the largest first
    remarks: list[Remark] = field(default_factory=list)


def screen_remarks(
    screen: Screen, sales: pd.DataFrame, at_sites: pd.DataFrame, remarked: Mapping[str, int]
) -> ScreenRemarks:
    """Returns the findings on a series. There are none unless its screen is robust.

    Args:
        screen: The series' screen.
        sales: Its sales in date order, or an even selection of them.
        at_sites: The result of `site_sales`.
        remarked: The result of `count_remarks`.
    """
    if not screen.remarks_on_sales:
        return ScreenRemarks()
    calendar = Calendar(screen.frequency)
    sites = _sites(calendar, at_sites)
    remarks = [_remark_on_site(site) for site in sites[:_NAMED_SITES] if site["sales"] >= _NOTABLE_SALES]
    smaller_sites = sites[len(remarks) :]
    if len(smaller_sites) > _NAMED_SITES or (smaller_sites and remarks):
        count = sum(site["sales"] for site in smaller_sites)
        remarks.append(Remark(f"Sales at smaller sites, which are left out: {count:,}."))
    for text in sorted(remarked, key=_new_levels_last):
        remarks.append(Remark(f"Sales with {text}: {remarked[text]:,}."))
    categories = {CHARACTERISTIC + name for name in column_uses(screen.characteristics or "").categorical}
    for column in sorted(categories | set(text_columns(sales))):
        warning = coding_break(calendar, sales, column)
        if warning:
            remarks.append(warning)
    remarks += [*price_leaks(screen, sales), *logged_prices(sales), *shared_names(sales), *vague_ids(sales)]
    return ScreenRemarks(sites, remarks)


def price_leaks(screen: Screen, sales: pd.DataFrame) -> list[Remark]:
    """Returns a warning for each characteristic that follows the price alone, or the price over another column."""
    numbers = sales.iloc[:: len(sales) // _TRIAL_SALES + 1].select_dtypes("float")
    logs = pd.DataFrame(np.log(numbers.where(numbers > 0)))
    characteristics = [CHARACTERISTIC + name for name in sorted(column_uses(screen.characteristics or "").all)]
    divisors = logs.filter([*characteristics, *SIZES]).assign(one=0.0)  # in logs, so `one` divides by nothing

    def spread(values: pd.Series) -> float:
        return float(values.quantile(0.95) - values.quantile(0.05)) if values.count() >= _SURE_SALES else np.nan

    def is_leak(name: str) -> bool:
        if spread(logs[name]) > 0:
            rank_correlation = numbers[[name, "price"]].corr("spearman").to_numpy()[0, 1]
            if abs(rank_correlation) > _LEAK_CORRELATION:
                return True
        log_ratio = logs["price"] - logs[name]
        rounding_spread = _LEAK_SHARE * min(spread(logs["price"]), spread(logs[name]))
        for divisor_name, divisor in divisors.items():
            # Price, size and price per size each follow from the other two. A size is the one with fewer values.
            may_be_size = divisor_name != name and divisor.nunique() <= logs[name].nunique()
            if may_be_size and spread(log_ratio - divisor) < rounding_spread:
                return True
        return False

    return [
        Remark(
            f"'{name.removeprefix(CHARACTERISTIC)}' seems to be worked out from the price, so it would explain "
            "changes in the market away. Take it out of the characteristics.",
            is_warning=True,
        )
        for name in characteristics
        if name in logs and is_leak(name)
    ]


def vague_ids(sales: pd.DataFrame) -> list[Remark]:
    """Returns a remark if property ids with an empty column are shared by different homes."""
    text = (
        "Sales whose property id has an empty column do not look like resales of one home, so they are not paired "
        "with each other."
    )
    return [Remark(text)] if vague_patterns(sales) else []


def logged_prices(sales: pd.DataFrame) -> list[Remark]:
    """Returns a warning if the prices are so small and so close together that they look like logarithms."""
    low, high = sales["price"].quantile([0.05, 0.95])
    text = "The prices look like logarithms, which would give an index that hardly moves. Give the prices themselves."
    return [Remark(text, is_warning=True)] if 8 < low < high < min(25, 1.3 * low) else []


def shared_names(sales: pd.DataFrame) -> list[Remark]:
    """Returns a warning if areas have many sales in each of several regions, as different places of one name do."""
    if not {"area", "region"} <= set(sales.columns):
        return []
    counts = sales.groupby(["area", "region"]).size()
    is_common = (counts >= _SURE_SALES) & (counts >= _BREAK_SHARE * counts.groupby("area").transform("sum"))
    regions_by_area = is_common.groupby("area").sum()
    shared = regions_by_area.loc[regions_by_area > 1]
    if not len(shared):
        return []
    opening = f"Areas that lie in several regions: {len(shared):,}"
    closing = "Each has one index and one parent. If they are different places, give them different names."
    return [Remark(f"{opening} ({_listed(list(shared.index))}). {closing}", f"{opening}. {closing}", is_warning=True)]


def site_sales(sales: pd.DataFrame, statuses: pd.DataFrame) -> pd.DataFrame:
    """Returns the date, area, site and premium of the sales whose final status is to be left out with their site."""
    left_out = statuses.reindex(columns=["row_id", "site", "premium"]).astype({"site": "str"})
    left_out = left_out.loc[left_out["site"].fillna("") != ""]
    rows = sales.loc[sales["row_id"].isin(left_out["row_id"])].reindex(columns=["row_id", "date", "area"])
    return rows.drop_duplicates("row_id").merge(left_out).astype({"area": "str"}).fillna({"area": ""})


def count_remarks(statuses: pd.DataFrame) -> dict[str, int]:
    """Counts the used sales by what the screen has remarked on them."""
    used = statuses.loc[statuses["status"] == "used"]
    counts = {}
    for column in used.columns.intersection(list(_REMARKS)):
        names = used.loc[used[column] != "", column].astype("str").str.split("\x1f").explode().value_counts()
        counts |= {_REMARKS[column].format(name): int(count) for name, count in names.items()}
    return counts


def _new_levels_last(remark: str) -> tuple[bool, str]:
    return remark.startswith("a level"), remark


def coding_break(calendar: Calendar, sales: pd.DataFrame, column: str) -> Remark | None:
    """Returns a warning if common levels of the column end as others begin. The sales must be in date order."""
    codes, names = pd.factorize(sales[column])
    if len(names) < 2:
        return None
    rows = np.flatnonzero(codes >= 0)
    change = _largest_coding_change(codes[rows])
    if change is None:
        return None
    period = calendar.label(int(calendar.period_of(to_days(sales["date"].iloc[rows[change.position]]))))
    old = _listed(sorted(map(str, names[change.has_ended])))
    new = _listed(sorted(map(str, names[change.has_begun])))
    opening = f"The coding of '{column.removeprefix(CHARACTERISTIC)}' seems to change in {period}"
    closing = "The index assumes that the houses under both codings are alike. To be sure, give each level one name."
    return Remark(
        f"{opening}, from {old} to {new}. {closing}",
        f"{opening}: some levels end as others begin. {closing}",
        is_warning=True,
    )


class _CodingChange(NamedTuple):
    position: int  # of the first sale in the new coding
    has_ended: np.ndarray  # by level
    has_begun: np.ndarray  # by level


def _largest_coding_change(codes: np.ndarray) -> _CodingChange | None:
    """Finds where the largest share of the sales moves from levels that end to levels that begin.

    `codes` holds each sale's level, in date order. Time is counted in sales, so that a gap in the register is no gap
    between two levels.
    """
    total = len(codes)
    counts = np.bincount(codes)
    order = np.argsort(codes, kind="stable")
    offsets = np.cumsum(counts) - counts  # where each level starts in `order`
    strays = (_STRAYS * counts).astype(int)
    begins = order[offsets + strays]
    ends = order[offsets + counts - 1 - strays]
    near = 0.1 * total

    largest_share = _BREAK_SHARE
    change = None
    for split in np.unique(begins[(begins > 0) & (counts >= _SURE_SALES / 4)]):
        share_before = counts / split
        share_after = counts / (total - split)
        has_ended = (ends < split) & (ends >= split - near) & (share_before * (total - split) >= _SURE_SALES)
        has_begun = (begins >= split) & (begins <= split + near) & (share_after * split >= _SURE_SALES)
        share = min(share_before[has_ended].sum(), share_after[has_begun].sum())
        if share > largest_share:
            largest_share = share
            # A level's very first sale dates the break, unless it is a stray from long before.
            first_sales = order[offsets[has_begun]]
            position = np.where(begins[has_begun] - first_sales < near / 2, first_sales, begins[has_begun]).min()
            change = _CodingChange(position, has_ended, has_begun)
    return change


def _sites(calendar: Calendar, rows: pd.DataFrame) -> list[dict]:
    """Summarises the `site_sales` by site, with the largest site first."""
    # Two areas may each have a crowd on one day.
    area_of_day = rows["area"].where(rows["site"].str.startswith(ON_A_DAY), "")
    sites = []
    for _, sales in rows.groupby([rows["site"], area_of_day]):
        periods = calendar.period_of(to_days(sales["date"]))
        first = calendar.label(int(periods[0]))
        last = calendar.label(int(periods[-1]))
        sites.append(
            {
                "name": sales["site"].iloc[0],
                "area": sales["area"].mode().iloc[0],
                "periods": first if first == last else f"{first} to {last}",
                "sales": len(sales),
                "premium": float(np.expm1(sales["premium"].median())),
            }
        )
    return sorted(sites, key=lambda site: -site["sales"])


def _remark_on_site(site: dict) -> Remark:
    where = f" in area {site['area']}" if site["area"] else ""
    rest = f"{where} in {site['periods']}, priced {site['premium']:+.0%} against the market, are left out."
    opening = f"{site['sales']:,} sales at one site"
    return Remark(f"{opening} (“{site['name']}”){rest}", opening + rest)


def _listed(levels: list[str]) -> str:
    more = f" and {len(levels) - _NAMED_LEVELS:,} more" if len(levels) > _NAMED_LEVELS else ""
    return ", ".join(f"“{level}”" for level in levels[:_NAMED_LEVELS]) + more
