"""Data and helpers that the tests share."""

import hashlib
import json
import os
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.linalg
from pyproj import Transformer

from rppi.models import simulate_market
from rppi.models.api.estimation import plan_series
from rppi.models.api.frames import as_sales_table
from rppi.models.engine import order, stages
from rppi.models.engine.parts import KeptSample, Samples, ScreenedPart
from rppi.models.engine.running import MemoryRunner
from rppi.models.engine.series import SeriesPlan
from rppi.models.engine.steps import linking
from rppi.models.engine.versions import VersionedSales
from rppi.models.methods import ImputationMethod, make_method
from rppi.models.repeat.pairs import Pairs

REPOSITORY = Path(__file__).parents[1]
PICTURES = REPOSITORY / "docs/pictures" if os.environ.get("RPPI_PICTURES") else None  # set to renew them
CHARACTERISTICS = "log(floor_area) + log(lot_area) + grade + C(type) + age"
SEATTLE_CHARACTERISTICS = "log(tot_sf) + log(lot_sf) + bldg_grade + C(use_type) + wfnt + age + beds + baths"
RECORDED_ARITHMETIC = "10c21295fe069e79"  # the signature of the machine that gave the stored results
SCORED = {"scoring": {}, "report": {}}
ROLES = ("sale_id", "property_id", "date", "price", "x", "y", "floor_area", "lot_area", "area")


def reference_data(name):
    """Public data that is not ours to ship."""
    path = REPOSITORY.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"{name} is not here")
    return path


def seattle():
    sales = pd.read_csv(reference_data("seattle_sales.csv.gz"))
    x, y = Transformer.from_crs(4326, 32610, always_xy=True).transform(sales["longitude"], sales["latitude"])
    return sales.rename(columns={"sale_date": "date", "sale_price": "price", "pinx": "property_id"}).assign(x=x, y=y)


@cache
def market(**options):
    return simulate_market(**{"sales_per_week": 40, "years": 3, "first_year": 2014, "areas": 6, "seed": 1} | options)


def quick(method):
    """Settings under which a method suits a small, short market and spares its searches."""
    splines, quick_resales = {"basis_size": 20}, {"min_holding_days": 0}
    return {"characteristics": CHARACTERISTICS} | {
        "gam": splines,
        "ss-gam": splines,
        **dict.fromkeys(("bmn", "case-shiller", "repeat-lwr", "repeat-trend"), quick_resales),
        "hwang-quigley": quick_resales | {"neighbour_metres": 50},
        "dynamic-factor": quick_resales | {"factors": 1, "chains": 2, "draws": 40, "max_rhat": 1.3},
        "builder": {"characteristics": "grade + age", "bandwidth": 30},
        "gwr-trend": {"bandwidth": 150, "degrees_of_freedom_per_year": 8},
    }.get(method, {})


def sample_of(sales, **settings):
    """The method, and the sales as one screened sample."""
    method = make_method(settings)
    [part] = order.screen(MemoryRunner(), plan_series(as_sales_table(sales, {}, method), method)).parts
    return method, part.samples.whole.load_with_arrivals()


def _fitted_part(sample, method, with_filter):
    """Runs the engine's stages on a sample that a test has made or changed."""
    series = SeriesPlan(calendar=sample.calendar, method=method, sales=VersionedSales([], pd.DataFrame()))
    unread = dict.fromkeys(["name", "training_sales", "later_sales", "statuses", "facts"])
    parts = [ScreenedPart(method=method, window=sample.window, samples=Samples(KeptSample.of(sample)), **unread)]
    parts = stages.fit(MemoryRunner(), series, parts) if method.fitter else stages.without_fits(parts)
    return (
        stages.run_filter(MemoryRunner(), series, parts)[0]
        if with_filter and getattr(method, "has_filter", False)
        else parts[0]
    )


def fit_periods(sample, method):
    return _fitted_part(sample, method, with_filter=False).model.load_fits()


def model_of(sample, method):
    return _fitted_part(sample, method, with_filter=True).model


def estimate_links(sample, method):
    runner, model = MemoryRunner(), model_of(sample, method)
    sales = Samples(KeptSample.of(sample)).whole
    changes = None
    if isinstance(method, ImputationMethod):
        changes = runner.run(linking.impute(sales, model, method.imputation_settings, None, None)).changes
    return runner.run(linking.form_links(sales, method, model, changes)).load()


def errors_against_truth(index, truth):
    """Log errors by area, net of their mean: the base period is taken as given."""
    both = index.merge(truth, on=["area", "component", "period"], suffixes=("", "_true"))
    errors = np.log(both["value"] / both["value_true"])
    return errors - errors.groupby(both["area"]).transform("mean")


def printed_errors(index, truth):
    """The index with each value's log `error` as printed, against a truth with the same base, and `is_covered`."""
    both = index.merge(truth, on=["area", "component", "period"], suffixes=("", "_true"))
    true = 100 * both["value_true"] / both.groupby(["area", "component"])["value_true"].transform("first")
    is_covered = true.between(both["lower"] - 1e-9, both["upper"] + 1e-9)
    return both.assign(error=np.log(both["value"] / true), is_covered=is_covered)


def largest_gaps(index, other):
    """The largest log gap between two index tables: for the whole market, and for any area."""
    both = index.merge(other, on=["area", "component", "period"]).query("component == 'property'")
    gaps = np.log(both["value_x"] / both["value_y"]).abs()
    return gaps[both["area"] == "all"].max(), gaps[both["area"] != "all"].max()


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


@cache
def arithmetic_signature():
    """A hash of some calculations, which differs between processors and libraries that round differently."""
    numbers = np.random.default_rng(0).uniform(0.5, 2, (300, 120))
    gram = numbers.T @ numbers
    results = [gram, np.linalg.eigh(gram)[1], scipy.linalg.cholesky(gram), np.exp(numbers), np.log(numbers)]
    versions = " ".join(library.__version__ for library in (np, scipy, pd))
    return hashlib.sha256(b"".join([versions.encode(), *(result.tobytes() for result in results)])).hexdigest()[:16]


def recorded_tolerance(arithmetic=RECORDED_ARITHMETIC):
    """How closely stored results must be met. Optimisers stop a little apart where the rounding differs."""
    return 1e-9 if arithmetic_signature() == arithmetic else 2e-3


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)} = {toml_value(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_value, value))}]"
    return json.dumps(value)


def write_project(folder, sales, series, roles=ROLES, release=None, file="sales.csv", sections=None, **sales_settings):
    """Writes or rewrites a project, and returns its settings file."""
    folder.mkdir(parents=True, exist_ok=True)
    if sales is not None:
        (sales.to_parquet if file.endswith(".parquet") else sales.to_csv)(folder / file, index=False)
    sections = {
        "sales": {"path": file, "crs": "planar"} | sales_settings,
        "sales.columns": roles if isinstance(roles, dict) else {role: role for role in roles},
        "release": release or {},
        # Each further fit doubles a run's time, so only the tests of these ask for them.
        "scoring": {"withheld_share": 0},
        "report": {"late_effects": False},
        **(sections or {}),
    } | {f"series.{name}": settings for name, settings in series.items()}
    lines = []
    for title, settings in sections.items():
        lines += [f"[{title}]", *(f"{key} = {toml_value(value)}" for key, value in settings.items())]
    (folder / "rppi.toml").write_text("\n".join(lines))
    return folder / "rppi.toml"


def finals(table):
    return table[table["status"] == "final"].reset_index(drop=True)


def assert_same_numbers(one, other):
    pd.testing.assert_frame_equal(one.drop(columns="released"), other.drop(columns="released"), check_exact=True)


def release(settings, **options):
    """The flow's stages without Prefect's bookkeeping, which costs more than a small project's fits."""
    from rppi.flows import run

    return run.fn(settings, **options)


def pairs_of(sales, **settings):
    _, sample = sample_of(sales, **{"method": "bmn", "min_holding_days": 0, "remove_outliers": False} | settings)
    return Pairs.of(sample, sample.window.last)
