"""Indexes from a random tenth of Singapore's resales, against a fixed-effects time dummy on the other nine tenths.

With the official index, it also sets that beside our index of all sales. It needs Linux.
"""

import argparse
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_table, rms
from peer_markets import Sales
from peer_runs import ENTRANTS, Entrant, run
from public_sales import SINGAPORE_CHARACTERISTICS, add_path, singapore

from rppi.models import fit_index

HISTORY_UNTIL = "2020-12-31"
FLAT = ["block", "street_name", "flat_type"]
LEFT_OUT = ("`bmn`, `robust`", "`case-shiller`")
SLOW = ("forest", "neural")


def reference_index(sales: pd.DataFrame) -> pd.Series:
    """Returns log levels by month, with an effect for each block and flat type. It uses none of rppi's code."""
    months = pd.get_dummies(sales["date"], dtype=float)
    others = pd.concat(
        [pd.get_dummies(sales["storey"], dtype=float), np.log(sales[["floor_area_sqm", "price"]])], axis=1
    )
    columns = pd.concat([months.iloc[:, 1:], others], axis=1, ignore_index=True)
    within = (columns - columns.groupby([sales[name] for name in FLAT]).transform("mean")).to_numpy()
    products = within.T @ within
    solution = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    return pd.Series(np.append(0, solution[: months.shape[1] - 1]), months.columns.to_period("M"))


def entrants(is_quick: bool) -> list[Entrant]:
    chosen = [
        entrant
        for entrant in ENTRANTS
        if entrant.name not in LEFT_OUT and not (is_quick and entrant.settings["method"] in SLOW)
    ]
    chosen.insert(
        2,
        replace(
            chosen[1], name='`dynamic-surface`, `basket = "period"`', settings=chosen[1].settings | {"basket": "period"}
        ),
    )
    real_time = {"history_until": HISTORY_UNTIL}
    return [
        replace(entrant, hindsight=f"none after {HISTORY_UNTIL[:4]}", settings=entrant.settings | real_time)
        if "history_until" in entrant.settings
        else entrant
        for entrant in chosen
    ]


def gaps(entrant: Entrant, tenth: pd.DataFrame, reference: pd.Series, results: Path) -> list[list[float]]:
    """Returns the RMS gap as printed and net of its mean, for the plain and any smoothed index."""
    # The register has no property id. For repeat sales, flats alike in block, type, storeys and size stand for one.
    alike = tenth.groupby([*FLAT, "storey", "floor_area_sqm"]).ngroup()
    is_repeat = "repeat" in str(entrant.settings["method"])
    table = tenth.assign(sale_id=tenth.index, property_id=alike if is_repeat else tenth.index)
    found = []
    for levels in run(entrant, Sales(table, SINGAPORE_CHARACTERISTICS), "month", results).levels.values():
        gap = (levels.to_period("M") - reference).loc[reference.index]
        found.append([rms(gap - gap.iloc[0]), gap.std(ddof=0, skipna=False)])
    return found


def tenths_table(sales: pd.DataFrame, count: int, is_quick: bool, results: Path) -> None:
    tenth_of = np.random.default_rng(0).permutation(len(sales)) % 10
    splits = []
    rows = []
    for number in range(count):
        splits.append((sales.loc[tenth_of == number], reference_index(sales.loc[tenth_of != number])))
    for entrant in entrants(is_quick):
        found = np.array([gaps(entrant, tenth, reference, results) for tenth, reference in splits])
        printed, shape = (" / ".join(f"{gap:.2%}" for gap in gaps_by_period) for gaps_by_period in found.mean(axis=0).T)
        spread = f"{found[:, 0, 0].min():.2%} to {found[:, 0, 0].max():.2%}"
        rows.append([f"{entrant.side} {entrant.name}", entrant.hindsight, printed, spread, shape])
    print_table([f"{count} tenths, by month", "hindsight", "RMS gap as printed", "by tenth", "net of its mean"], rows)


def official_table(sales: pd.DataFrame, path: Path) -> None:
    official = pd.read_csv(path, index_col=0).iloc[:, 0]
    by_age = SINGAPORE_CHARACTERISTICS.replace("lease_commence_date", "years_since(lease_commence_date)")
    indexes = {
        label: fit_index(sales, characteristics=formula, history_until=HISTORY_UNTIL).table.set_index("period")["value"]
        for label, formula in (
            ("rppi, flats of the same age", by_age),
            ("rppi, the same flats", SINGAPORE_CHARACTERISTICS),
        )
    }
    table = pd.DataFrame({"official": official} | indexes).dropna()
    table = 100 * table / table.iloc[0]
    changes = np.log(table).diff().dropna()
    shown = [*table.index[::8][1:], table.index[-1]]
    rows = [
        [
            name,
            *(f"{value:.1f}" for value in table.loc[shown, name]),
            f"{rms(np.log(table[name] / table['official'])):.2%}",
            f"{changes[name].corr(changes['official']):.2f}",
        ]
        for name in table
    ]
    print_table([f"{table.index[0]} = 100", *shown, "RMS gap", "correlation of changes"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    add_path(parser, "resales", is_needed=True)
    add_path(parser, "official")
    parser.add_argument("--tenths", type=int, default=5, choices=range(1, 11), metavar="N", help="how many to try")
    parser.add_argument("--quick", action="store_true", help="leave out hpipy's forest and network")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep each index here, and use it again")
    arguments = parser.parse_args()
    resales = singapore(arguments.resales)
    # Whole quarters only. hpipy puts an empty month before a sale on the first day.
    resales = resales.assign(date=pd.to_datetime(resales["date"]) + pd.Timedelta(days=14))
    quarters = resales["date"].dt.to_period("Q")
    resales = resales.loc[resales["date"].groupby(quarters).transform("nunique") == 3]
    if arguments.official:
        official_table(resales, arguments.official)
    with tempfile.TemporaryDirectory() as scratch:
        tenths_table(resales, arguments.tenths, arguments.quick, arguments.keep or Path(scratch))
