"""How many mishaps the audit holds, among those that would move the market, a region or a group by over 4%.

Usage: mishaps.py [known] [unseen]

The sales come in one file from each of four notaries. Each kind of mishap is tried in every scope. Its time and the
family of the method take turns, so that each kind meets all of them. A case is one run with its gates overridden, which
shows both the findings and the values.
"""

import datetime as dt
import logging
import shutil
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import mishap_kinds
import mishap_kinds_more
import mishap_kinds_unseen
import numpy as np
import pandas as pd
from common import SIMULATED_CHARACTERISTICS, print_table, write_settings

from rppi.flows import run
from rppi.models import GateError, InputError
from rppi.models.simulation.country import simulate_country

KINDS = {"known": mishap_kinds.KINDS | mishap_kinds_more.KINDS, "unseen": mishap_kinds_unseen.KINDS}
HARMFUL = np.log(1.04)
PUBLISHED_UNTIL = "2014-10-31"
ROLES = ("sale_id", "property_id", "date", "price", "x", "y", "floor_area", "lot_area", "area", "appraisal")
FAMILIES = {
    "dynamic-surface": {"by_area": True, "by": ["type"]},
    "ols": {"strata": "city"},
    "time-dummy": {"characteristics": f"{SIMULATED_CHARACTERISTICS} + C(area)"},
    "median": {"strata": "city"},
    "spar": {"strata": "state"},
}
SCOPES = {
    "nation": lambda sales: sales["city"].notna(),
    "region": lambda sales: sales["city"] == "C05",
    "area": lambda sales: sales["area"] == "C02 A01",
    "group": lambda sales: sales["type"] == "terraced",
    "file": lambda sales: sales["notary"] == 0,
}


class Time(NamedTuple):
    """Says which sales a mishap hits, and which run delivers them."""

    first: str
    last: str
    delivered_until: str
    is_first_release: bool = False
    options: dict[str, Any] | None = None


TIMES = {
    "appended": Time("2014-11-01", "2014-11-30", "2014-11-30"),
    "history": Time("2014-04-01", PUBLISHED_UNTIL, PUBLISHED_UNTIL, is_first_release=True),
    "delivered again": Time("2013-01-01", "2013-06-30", "2015-02-28"),
    "in a correction": Time(
        "2014-06-01",
        "2014-08-31",
        PUBLISHED_UNTIL,
        options={"new_edition": True, "from_period": "2014-04", "reason": "x"},
    ),
}


class Case(NamedTuple):
    """One mishap."""

    kinds: str
    kind: str
    scope: str
    time: str
    family: str


@cache
def country() -> pd.DataFrame:
    sales = simulate_country(cities=6, areas=3, sales_per_week=170, years=3, first_year=2013, seed=1).sales
    return sales.drop(columns="registered").assign(notary=np.arange(len(sales)) % 4)


def release(folder: Path, family: str, sales: pd.DataFrame, until: str, **options: Any) -> pd.Series:
    """Returns the final log values of the latest edition's rows other than the areas."""
    series = {"method": family, "frequency": "month", "characteristics": SIMULATED_CHARACTERISTICS} | FAMILIES[family]
    folder.mkdir(exist_ok=True)
    write_settings(folder, {role: role for role in ROLES} | {"region": ["state", "city"]}, series)
    delivered = sales.loc[sales["date"] <= until]
    for notary, file in delivered.groupby(delivered["notary"].fillna(0).astype(int)):
        file.to_parquet(folder / f"sales-{notary}.parquet", index=False)
    table = run.fn(folder, as_of=dt.date.fromisoformat(until), override_gates="measured", **options).indexes
    is_judged = (table["edition"] == table["edition"].max()) & (table["status"] == "final")
    table = table.loc[is_judged & ((table["area"] == "all") | table["area"].str.contains("="))]
    return np.log(table.set_index(["area", "period"])["value"])


@cache
def published(root: Path, family: str) -> Path:
    folder = Path(tempfile.mkdtemp(dir=root))
    release(folder, family, country(), PUBLISHED_UNTIL)
    return folder


def outcome(root: Path, family: str, time: Time, sales: pd.DataFrame) -> tuple[pd.Series | None, int]:
    """Returns the values that a delivery would give, and its number of findings. A refusal gives no values."""
    with tempfile.TemporaryDirectory(dir=root) as temporary:
        folder = Path(temporary) / "project"
        if not time.is_first_release:
            shutil.copytree(published(root, family), folder)
        try:
            values = release(folder, family, sales, time.delivered_until, **time.options or {})
        except (GateError, InputError):
            return None, 1
        return values, len(pd.read_csv(folder / "output/gates.csv"))


@cache
def undisturbed(root: Path, family: str, time: str) -> pd.Series:
    values, findings = outcome(root, family, TIMES[time], country())
    assert values is not None and not findings, "The sound delivery is held."
    return values


def tried(root: Path, case: Case) -> dict[str, Any]:
    logging.disable(logging.WARNING)
    sales = country()
    time = TIMES[case.time]
    is_hit = SCOPES[case.scope](sales) & sales["date"].between(time.first, time.last)
    disturbed = KINDS[case.kinds][case.kind](sales, is_hit, np.random.default_rng(0))
    values, findings = outcome(root, case.family, time, disturbed)
    harm = np.inf if values is None else (values - undisturbed(root, case.family, case.time)).abs().max()
    return case._asdict() | {"harm": harm, "findings": findings}


def cases_of(kinds: str) -> list[Case]:
    return [
        Case(
            kinds,
            kind,
            scope,
            list(TIMES)[(number + turn) % len(TIMES)],
            list(FAMILIES)[(number + 2 * turn) % len(FAMILIES)],
        )
        for number, kind in enumerate(KINDS[kinds])
        for turn, scope in enumerate(SCOPES)
    ]


if __name__ == "__main__":
    cases = [case for kinds in sys.argv[1:] or KINDS for case in cases_of(kinds)]
    with tempfile.TemporaryDirectory() as temporary, ProcessPoolExecutor() as pool:
        results = pd.DataFrame(pool.map(tried, [Path(temporary)] * len(cases), cases))
    results["is_harmful"] = results["harm"] > HARMFUL
    results["is_missed"] = results["is_harmful"] & (results["findings"] == 0)
    rows = []
    for kinds, of_kinds in results.groupby("kinds"):
        is_safe = ~of_kinds.groupby("kind")["is_missed"].any()
        harmful = of_kinds["is_harmful"].sum()
        has_one_finding = (of_kinds.loc[of_kinds["findings"] > 0, "findings"] == 1).mean()
        held = harmful - of_kinds["is_missed"].sum()
        rows.append(
            [kinds, len(of_kinds), harmful, held, f"{is_safe.sum()} of {len(is_safe)}", f"{has_one_finding:.0%}"]
        )
    print_table(["kinds", "cases", "harmful", "of those, held", "kinds never missed", "held with one finding"], rows)
    missed = results.loc[results["is_missed"], [*Case._fields, "harm"]]
    print_table(list(missed), missed.assign(harm=missed["harm"].map("{:.1%}".format)).to_numpy().tolist())
