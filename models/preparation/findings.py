"""What the robust screen found, in sentences and tables for the user."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..core.periods import Calendar, to_days
from ..core.sales_table import CHARACTERISTIC, SIZES
from .cleaning.crowds import ON_A_DAY
from .cleaning.spellings import text_columns
from .formula import column_uses
from .screening import Screen

_NAMED_SITES, _NAMED_LEVELS = 5, 3
_REMARKS = {
    "implausible": "a value of '{}' far outside its usual range, which counts as missing",
    "new_level": "a level of '{}' that their calibration had not seen, whose effect is imputed",
}
_NOTABLE_SALES = 20  # every city has smaller sites, and the data-quality page lists them
_BREAK_SHARE = 0.1  # of the sales on each side of a break, in levels that the other side lacks
_SURE_SALES = 20  # that a level would have had on the other side
_TRIAL_SALES, _LEAK_SHARE = 2000, 0.02  # rounding leaves less than this share of the spread
_LEAK_CORRELATION = 0.999
_STRAYS = 0.02  # of a level's sales, which may lie on the wrong side


@dataclass(frozen=True)
class Remark:
    """A remark is a sentence for the user, with a second form that quotes no cell of the sales."""

    text: str
    without_cells: str | None = None
    is_warning: bool = False


@dataclass(frozen=True)
class Findings:
    """The sites that a series' screen found, and its remarks on them and on the characteristics."""

    sites: list[dict] = field(default_factory=list)  # name, area, periods, sales and premium; the largest first
    remarks: list[Remark] = field(default_factory=list)


def findings_of(screen: Screen, sales: pd.DataFrame, at_sites: pd.DataFrame, remarked: Mapping[str, int]) -> Findings:
    """Returns the findings on a series, given its `site_sales` and `count_remarks`.

    The `sales` are in date order, and may be an even selection.
    """
    if not screen.is_robust:
        return Findings()
    calendar = Calendar(screen.frequency)
    sites = _sites(calendar, at_sites)
    remarks = [_on_site(site) for site in sites[:_NAMED_SITES] if site["sales"] >= _NOTABLE_SALES]
    others = sites[len(remarks) :]
    if len(others) > _NAMED_SITES or (others and remarks):
        count = sum(site["sales"] for site in others)
        remarks.append(Remark(f"Sales at smaller sites, which are left out: {count:,}."))
    remarks += [Remark(f"Sales with {remark}: {count:,}.") for remark, count in sorted(remarked.items(), key=_in_order)]
    coded = {CHARACTERISTIC + name for name in column_uses(screen.characteristics or "").categorical}
    breaks = [coding_break(calendar, sales, name) for name in sorted(coded | set(text_columns(sales)))]
    remarks += [each for each in breaks if each]
    return Findings(sites, remarks + price_leaks(screen, sales) + logged_prices(sales) + shared_names(sales))


def price_leaks(screen: Screen, sales: pd.DataFrame) -> list[Remark]:
    """Returns a warning for each characteristic that follows the price alone, or the price over another column."""
    numbers = sales.iloc[:: len(sales) // _TRIAL_SALES + 1].select_dtypes("float")
    logs = pd.DataFrame(np.log(numbers.where(numbers > 0)))
    read = [CHARACTERISTIC + name for name in sorted(column_uses(screen.characteristics or "").all)]
    divisors = logs.filter([*read, *SIZES]).assign(one=0.0)

    def spread(values: pd.Series) -> float:
        return float(values.quantile(0.95) - values.quantile(0.05)) if values.count() >= _SURE_SALES else np.nan

    def is_leak(name: str) -> bool:
        if (
            spread(logs[name]) > 0
            and abs(numbers[[name, "price"]].corr("spearman").to_numpy()[0, 1]) > _LEAK_CORRELATION
        ):
            return True
        rest = logs["price"] - logs[name]
        # Price, size and price per size each follow from the other two. A size is the one with fewer values.
        others = [own for _, own in divisors.items() if own.nunique() <= logs[name].nunique() and own.name != name]
        return any(
            spread(rest - other) < _LEAK_SHARE * min(spread(logs["price"]), spread(logs[name])) for other in others
        )

    return [
        Remark(
            f"'{name.removeprefix(CHARACTERISTIC)}' seems to be worked out from the price, so it would explain "
            "changes in the market away. Take it out of the characteristics.",
            is_warning=True,
        )
        for name in read
        if name in logs and is_leak(name)
    ]


def logged_prices(sales: pd.DataFrame) -> list[Remark]:
    low, high = sales["price"].quantile([0.05, 0.95])
    text = "The prices look like logarithms, which would give an index that hardly moves. Give the prices themselves."
    return [Remark(text, is_warning=True)] if 8 < low < high < min(25, 1.3 * low) else []


def shared_names(sales: pd.DataFrame) -> list[Remark]:
    """Returns a warning if areas have many sales in each of several regions, as different places of one name do."""
    if not {"area", "region"} <= set(sales.columns):
        return []
    counts = sales.groupby(["area", "region"]).size()
    is_common = (counts >= _SURE_SALES) & (counts >= _BREAK_SHARE * counts.groupby("area").transform("sum"))
    if not len(shared := is_common.groupby("area").sum().loc[lambda regions: regions > 1]):
        return []
    opening = f"Areas that lie in several regions: {len(shared):,}"
    closing = "Each has one index and one parent. If they are different places, give them different names."
    return [Remark(f"{opening} ({_listed(list(shared.index))}). {closing}", f"{opening}. {closing}", True)]


def site_sales(sales: pd.DataFrame, statuses: pd.DataFrame) -> pd.DataFrame:
    """Returns the date, area, site and premium of the sales whose final status is to be left out with their site."""
    left_out = statuses.reindex(columns=["row_id", "site", "premium"]).astype({"site": "str"})
    left_out = left_out.loc[left_out["site"].fillna("") != ""]
    rows = sales.loc[sales["row_id"].isin(left_out["row_id"])].reindex(columns=["row_id", "date", "area"])
    return rows.drop_duplicates("row_id").merge(left_out).astype({"area": "str"}).fillna({"area": ""})


def count_remarks(statuses: pd.DataFrame) -> dict[str, int]:
    """Counts the used sales by what the screen has remarked on them."""
    used, counts = statuses.loc[statuses["status"] == "used"], {}
    for column in used.columns.intersection(list(_REMARKS)):
        names = used.loc[used[column] != "", column].astype("str").str.split("\x1f").explode().value_counts()
        counts |= {_REMARKS[column].format(name): int(count) for name, count in names.items()}
    return counts


def _in_order(remark: tuple[str, int]) -> tuple[bool, str]:
    return remark[0].startswith("a level"), remark[0]


def coding_break(calendar: Calendar, sales: pd.DataFrame, column: str) -> Remark | None:
    """Returns a warning if common levels of the column end as others begin. The sales must be in date order."""
    codes, names = pd.factorize(sales[column])
    rows = np.flatnonzero(codes >= 0)
    if len(names) < 2:
        return None
    # Time is counted in sales, so that a gap in the register is no gap between two levels.
    counts, total = np.bincount(codes[rows]), len(rows)
    order, offsets, strays = np.argsort(codes[rows], kind="stable"), np.cumsum(counts) - counts, _STRAYS * counts
    begins, ends = order[offsets + strays.astype(int)], order[offsets + counts - 1 - strays.astype(int)]
    near, best, found = 0.1 * total, _BREAK_SHARE, None
    for split in np.unique(begins[(begins > 0) & (counts >= _SURE_SALES / 4)]):
        before, after = counts / split, counts / (total - split)
        ended = (ends < split) & (ends >= split - near) & (before * (total - split) >= _SURE_SALES)
        begun = (begins >= split) & (begins <= split + near) & (after * split >= _SURE_SALES)
        if (share := min(before[ended].sum(), after[begun].sum())) > best:
            best, found = share, (ended, begun)
    if found is None:
        return None
    first = order[offsets[found[1]]]
    # A level's very first sale dates the break, unless it is a stray from long before.
    start = np.where(begins[found[1]] - first < near / 2, first, begins[found[1]]).min()
    period = calendar.label(int(calendar.period_of(to_days(sales["date"].iloc[rows[start]]))))
    old, new = (_listed(sorted(map(str, names[each]))) for each in found)
    opening = f"The coding of '{column.removeprefix(CHARACTERISTIC)}' seems to change in {period}"
    closing = "The index assumes that the houses under both codings are alike. To be sure, give each level one name."
    return Remark(
        f"{opening}, from {old} to {new}. {closing}", f"{opening}: some levels end as others begin. {closing}", True
    )


def _sites(calendar: Calendar, rows: pd.DataFrame) -> list[dict]:
    # Two areas may each have a crowd on one day.
    apart = rows["area"].where(rows["site"].str.startswith(ON_A_DAY), "")
    sites = []
    for _, own in rows.groupby([rows["site"], apart]):
        first, last = (calendar.label(int(each)) for each in calendar.period_of(to_days(own["date"]))[[0, -1]])
        sites.append(
            {
                "name": own["site"].iloc[0],
                "area": own["area"].mode().iloc[0],
                "periods": first if first == last else f"{first} to {last}",
                "sales": len(own),
                "premium": float(np.expm1(own["premium"].median())),
            }
        )
    return sorted(sites, key=lambda site: -site["sales"])


def _on_site(site: dict) -> Remark:
    where = f" in area {site['area']}" if site["area"] else ""
    rest = f"{where} in {site['periods']}, priced {site['premium']:+.0%} against the market, are left out."
    opening = f"{site['sales']:,} sales at one site"
    return Remark(f"{opening} (“{site['name']}”){rest}", opening + rest)


def _listed(levels: list[str]) -> str:
    more = f" and {len(levels) - _NAMED_LEVELS:,} more" if len(levels) > _NAMED_LEVELS else ""
    return ", ".join(f"“{level}”" for level in levels[:_NAMED_LEVELS]) + more
