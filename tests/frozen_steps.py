"""Checks each step on frozen inputs. Run this file to record the results again after raising a step's version.

A few small projects are run through the pipeline. Each call of a step is computed afresh and compared with its
recorded result, column by column. Then the *recorded* result is passed on. So every step gets the inputs that it had
when it was recorded, and a change shows in the step that made it and in no other.
"""

import datetime as dt
import json
import re
import shutil
import sys
import tempfile
import zipfile
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from support import (
    REPOSITORY,
    ROLES,
    SCORED,
    arithmetic_signature,
    market,
    quick,
    recorded_tolerance,
    release,
    write_project,
)

from rppi.flows import evaluate
from rppi.models.engine.running import STEPS, digest_of
from rppi.models.methods import METHODS
from rppi.models.simulation.country import simulate_country
from rppi.project import store as store_module
from rppi.project.artifacts import Artifact
from rppi.project.store import Store

RECORD = REPOSITORY / "tests/stored/steps.zip"
HASH, RANDOM_ID = re.compile(r"[0-9a-f]{32,64}"), re.compile(r"[0-9a-f]{8}-[0-9a-f-]{27}|\d{4}-\d\d-\d\dT[\d:.]+Z?")


def rounded(sales):
    """Simulated sales that are the same on every processor."""
    return sales.round({"x": 0, "y": 0, "floor_area": 0, "lot_area": 0, "price": -2, "appraisal": -2})


def run_every_method(folder):
    sales = rounded(market(sales_per_week=11, years=2, areas=3, late_share=0.1).sales.query("date < '2015-07-01'"))
    series = {name: {"method": name} | quick(name) for name in METHODS}
    series["gwr-trend"] |= {"bandwidth": 80, "degrees_of_freedom_per_year": 3}
    series |= {
        "groups": {"by_area": True, "by": ["type", "tier"]},
        "movement": {"splice": "movement", "screening": "cooks", "basket": "stock", "by": "type"},
        "strata": {"method": "ols", "strata": "type"},
    }
    sections = {"stock": {"path": "stock.csv"}}
    roles, timing = (*ROLES, "appraisal", "registered"), {"history_until": "2015-03-31"}
    with_a_bad_row = sales.assign(price=sales["price"].mask(sales.index == 9, -1))
    settings = write_project(folder, with_a_bad_row, series, roles, timing, sections=sections)
    with (folder / "sales.csv").open("a") as file:
        file.write("\n")  # Only text that is not regular has a step of its own.
    sales[::10].drop(columns=["date", "price"]).to_csv(folder / "stock.csv", index=False)
    release(settings, as_of=dt.date(2015, 6, 30))
    shutil.rmtree(folder / "cache/journal")  # It is rebuilt from the ledger.
    write_project(folder, None, series, roles, timing, sections=sections | {"scoring": {"withheld_share": 0.2}})
    release(settings, as_of=dt.date(2015, 6, 30), series=["median", "ols"])


def run_a_large_country(folder):
    """Two releases, with limits so low that the steps of a large register run."""
    sales = rounded(simulate_country(cities=2, areas=2, sales_per_week=9, years=1).sales)
    sales = sales.assign(x=sales["x"] / 1e5 + 10, y=sales["y"] / 1e5 + 50, state="")
    first, last = sales[:1], sales[-1:]
    moved = first.assign(date=last["date"].item())
    options = {"crs": "EPSG:4326", "deleted": {"state": "gone"}, "sections": {"stock": {"path": "stock.csv"}}}
    series = {"main": {}, "stock": {"basket": "stock"}, "median": {"method": "median"}}
    with (
        patch("rppi.project.partitions.PARTITION_ROWS", 300),
        patch("rppi.models.evaluation.scores.MOST_SCORED", 300),
        patch("rppi.models.engine.steps.diagnostics.MOST_PLACES", 300),
    ):
        settings = write_project(folder, pd.concat([sales, moved]), series, **options)
        sales[::5].drop(columns=["date", "price"]).to_csv(folder / "stock.csv", index=False)
        release(settings)
        changed = pd.concat([sales[5:], moved, sales[1:2].assign(state="gone"), last])
        release(write_project(folder, changed, series, deliveries="incremental", **options), series="median")


def run_an_evaluation(folder):
    sales = rounded(market(sales_per_week=11, years=1, areas=3).sales)
    roles = [role for role in ROLES if role != "property_id"]
    evaluate.fn(write_project(folder, sales, {"main": {"method": "median"}}, roles, sections=SCORED), folds=2)


class FrozenSteps:
    """Stands between the runner and the cache while the projects run."""

    def __init__(self, record=None):
        self.versions, self.results, self.files = {}, {}, {}  # as recorded: by step, by call, and by hash
        self.tolerance = None
        if record:
            with zipfile.ZipFile(record) as archive:
                arithmetic, self.versions, self.results = json.loads(archive.read("results.json"))
                self.tolerance = recorded_tolerance(arithmetic)
                self.files = {name: archive.read(name) for name in archive.namelist()}
        self.differences = defaultdict(list)  # by step, unless its version has risen
        self.unrecorded = set()  # the steps with a call that the record lacks
        self.seen = {}  # the results of this run, by call
        self.seen_files = {}

    def run_projects(self, folder, projects=(run_every_method, run_a_large_country, run_an_evaluation)):
        save, save_batch = Store.save, Store.save_batch

        def checked_save(store, call, compute):
            fresh = save(store, call, compute)
            adapter, pointers = store_module._adapter_of(call.step), store_module._Pointers(store.storage)
            written = json.loads(json.dumps(adapter.dump_python(fresh, context=pointers)))
            frozen = self._check(store, call.step, digest_of(call.arguments), written)
            for name in store.storage.sizes(f"{call.step.name}/{call.key}"):
                if name.endswith(".json"):
                    store.storage.remove(name)
            try:
                passed_on = adapter.validate_python(frozen, context=pointers)
            except ValueError:  # A new version has another kind of result.
                passed_on = fresh
            return save(store, call, lambda _: passed_on)

        def checked_batch(store, step, group, results):
            fresh = store._write_artifact("fresh/batch", "batch", results)
            pointer = {"name": fresh.name, "form": "model", "rows": 0}
            frozen = self._check(store, step, digest_of(group, list(results)), pointer)
            return save_batch(store, step, group, Artifact(store.storage, **frozen).load())

        def plain_get_or_save(store, call, result):
            return store.find(call) or save(store, call, lambda _: result)

        with ExitStack() as patches:
            for name, stand_in in {
                "save": checked_save,
                "save_batch": checked_batch,
                "get_or_save": plain_get_or_save,
            }.items():
                patches.enter_context(patch.object(Store, name, stand_in))
            for run in projects:
                run(folder / run.__name__)
        return self

    def write(self, record):
        versions = {name: STEPS[name].version for name in sorted({call.split()[0] for call in self.seen})}
        # Only the calls are sorted, since the order of a dictionary within a result counts in a later step's key.
        results = json.dumps([arithmetic_signature(), versions, dict(sorted(self.seen.items()))])
        files = {"results.json": results.encode()} | self.seen_files
        with zipfile.ZipFile(record, "w") as archive:
            for name, content in sorted(files.items()):
                archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_LZMA)

    def _check(self, store, step, arguments, fresh):
        """Compares a fresh result with the recorded one, and returns the one to pass on."""
        call = f"{step.name} {arguments}"
        self.seen[call] = with_pointers(fresh, lambda pointer: self._as_recorded(store, pointer))
        if call not in self.results:
            self.unrecorded.add(step.name)
            return fresh
        frozen = with_pointers(self.results[call], lambda pointer: self._in_the_cache(store, pointer))
        if step.version <= self.versions[step.name]:
            tables = (with_pointers(result, lambda pointer: table_at(store, pointer)) for result in (frozen, fresh))
            self.differences[step.name] += differences(*tables, "result", self.tolerance)
        return frozen

    def _as_recorded(self, store, pointer):
        artifact = Artifact(store.storage, **pointer)
        self.seen_files[artifact.digest] = artifact.content()
        return pointer | {"name": artifact.digest}

    def _in_the_cache(self, store, pointer):
        name = f"frozen/{pointer['name']}/table.{pointer['name']}.parquet"
        store.storage.write(name, self.files[pointer["name"]])
        return pointer | {"name": name}


def with_pointers(result, replacement):
    """A step's result as JSON has it, with each pointer to a file replaced."""
    if isinstance(result, dict):
        if result.keys() == {"name", "form", "rows"}:
            return replacement(result)
        return {key: with_pointers(member, replacement) for key, member in result.items()}
    return [with_pointers(member, replacement) for member in result] if isinstance(result, list) else result


def table_at(store, pointer):
    """The columns of a table or a sample, or the fields of a model, by name."""
    table = Artifact(store.storage, pointer["name"]).load()
    if pointer["form"] != "model":
        return {"attrs": table.attrs, "order": list(table)} | dict(table.items())
    return {
        f"{row.Index} {row.field} ({row.kind}, shape {row.shape.tolist()})": pd.Series(row.values)
        for row in table.itertuples()
    }


def differences(recorded, fresh, place, tolerance):
    """Names each place in which two results differ. A number may differ by a share of its column's usual size."""
    if (
        isinstance(recorded, dict)
        and isinstance(fresh, dict)
        and list(map(masked, sorted(recorded))) == list(map(masked, sorted(fresh)))
    ):
        pairs = [
            (f"{place}.{key}", recorded[key], fresh[other])
            for key, other in zip(sorted(recorded), sorted(fresh), strict=True)
        ]
    elif isinstance(recorded, list) and isinstance(fresh, list) and len(recorded) == len(fresh):
        pairs = [(f"{place}[{number}]", *pair) for number, pair in enumerate(zip(recorded, fresh, strict=True))]
    else:
        return [] if are_equal(recorded, fresh, tolerance) else [place]
    return [found for inner, old, new in pairs for found in differences(old, new, inner, tolerance)]


def are_equal(recorded, fresh, tolerance):
    if type(recorded) is not type(fresh) or isinstance(recorded, dict | list):
        return False
    if isinstance(recorded, float):
        recorded, fresh = pd.Series([recorded]), pd.Series([fresh])
    if not isinstance(recorded, pd.Series):
        return masked(recorded) == masked(fresh)
    if recorded.dtype != float or fresh.dtype != float or len(recorded) != len(fresh):
        return recorded.equals(fresh)
    if tolerance > 1e-9:  # The sign of an eigenvector may differ between processors.
        recorded, fresh = recorded.abs(), fresh.abs()
    size = recorded[np.isfinite(recorded)].abs().mean()
    return np.allclose(fresh, recorded, rtol=tolerance, atol=tolerance * max(np.nan_to_num(size), 1e-3), equal_nan=True)


def masked(value):
    """Text without its random ids, and without the hashes of numbers, which are compared themselves."""
    return HASH.sub("hash", RANDOM_ID.sub("id", value)) if isinstance(value, str) else value


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        if RECORD.exists():
            checked = FrozenSteps(RECORD).run_projects(Path(temporary) / "check")
            if changed := [name for name, places in checked.differences.items() if places]:
                sys.exit(
                    f"The results of these steps have changed, so raise their versions first: {', '.join(changed)}."
                )
        FrozenSteps().run_projects(Path(temporary) / "record").write(RECORD)
