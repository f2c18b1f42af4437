"""How many sound releases the gates hold, when registers are replayed period by period with their areas.

Usage: false_alarms.py [MARKET ...] [--king-county FILE] [--resales FILE] [--tokyo FILE] ...

Each release is a whole run of the default method. Its gates are overridden, so that the replay goes on after a finding.
"""

import argparse
import logging
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import public_sales
from common import SEATTLE_CHARACTERISTICS, SIMULATED_CHARACTERISTICS, print_table, seattle, write_settings

from rppi.flows import run
from rppi.models import simulate_market
from rppi.models.simulation.country import simulate_country

ROLES = ("date", "price", "property_id", "x", "y", "area", "region")


class Replay(NamedTuple):
    """Some sales with columns that are named by role, and the series that is published from them."""

    sales: pd.DataFrame
    frequency: str
    history_until: str
    characteristics: str


def simulated_country() -> Replay:
    sales = simulate_country(cities=30, areas=60, sales_per_week=2500, years=3, first_year=2013).sales
    return Replay(sales.rename(columns={"city": "region"}), "month", "2014-06-30", SIMULATED_CHARACTERISTICS)


def simulated_town(seed: int) -> Replay:
    sales = simulate_market(sales_per_week=25 * seed, years=3, first_year=2013, areas=6, seed=seed).sales
    return Replay(sales, "month", "2013-12-31", SIMULATED_CHARACTERISTICS)


def replays(files: argparse.Namespace) -> dict[str, Callable[[], Replay]]:
    """Returns the markets that need no file, and those whose file is given."""
    public = public_sales
    from_files = {
        "king_county": ("week", "2014-08-31", public.KING_COUNTY_CHARACTERISTICS, public.king_county),
        "resales": ("month", "2017-12-31", public.SINGAPORE_CHARACTERISTICS, public.singapore),
        "tokyo": ("quarter", "2020-12-31", "log(area_m2) + year_built + C(property_type)", public.tokyo),
        "seoul": ("month", "2025-09-30", "log(excluUseAr) + floor + buildYear", public.seoul),
        "milwaukee": ("month", "2009-12-31", "log(Fin_sqft) + Year_Built + Fbath + C(PropType)", public.milwaukee),
    }
    found: dict[str, Callable[[], Replay]] = {
        "seattle": lambda: Replay(seattle(), "month", "2010-12-31", SEATTLE_CHARACTERISTICS),
        "districts": simulated_country,
        **{f"town{seed}": lambda seed=seed: simulated_town(seed) for seed in (1, 2, 3)},
    }
    for name, (*series, read) in from_files.items():
        if path := getattr(files, name):
            found[name] = lambda path=path, read=read, series=series: Replay(read(path), *series)
    return found


def held_releases(replay: Replay, folder: Path) -> list[Any]:
    """Returns the number of releases, the first one included, and the number with a finding. It prints each finding."""
    sales = replay.sales.assign(date=pd.to_datetime(replay.sales["date"]))
    sales.to_parquet(folder / "sales.parquet", index=False)
    series = {"frequency": replay.frequency, "characteristics": replay.characteristics, "by_area": True}
    write_settings(folder, {role: role for role in ROLES if role in sales}, series)
    period_ends = {"week": "W", "month": "ME", "quarter": "QE"}[replay.frequency]
    days = pd.date_range(replay.history_until, sales["date"].max(), freq=period_ends)
    held = 0
    for day in days:
        run.fn(folder, as_of=day.date(), override_gates="measured")
        findings = pd.read_csv(folder / "output/gates.csv", keep_default_na=False)
        held += len(findings) > 0
        for period, text in zip(findings["period"], findings["text"], strict=True):
            print(f"{day:%Y-%m-%d}: {period} {text}", flush=True)
    return [len(days), held]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("markets", nargs="*")
    for name in ("king_county", "resales", "tokyo", "seoul", "milwaukee"):
        public_sales.add_path(parser, name)
    options = parser.parse_args()
    logging.disable(logging.WARNING)
    markets = replays(options)
    rows = []
    for name in options.markets or markets:
        with tempfile.TemporaryDirectory() as temporary:
            rows.append([name, *held_releases(markets[name](), Path(temporary))])
        print(*rows[-1], flush=True)
    print_table(["market", "releases", "held"], rows)
