"""A summary of what each stage stores for one small project. Run this file to record it after raising a version."""

import datetime as dt
import json
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from support import REPOSITORY, ROLES, SCORED, market, quick, release, write_project

from rppi.flows import evaluate
from rppi.models.core.sales_table import hash_rows
from rppi.models.methods import METHODS
from rppi.models.simulation.country import simulate_country
from rppi.project.store import Store, fingerprint

RECORD = REPOSITORY / "tests/stored/stages.json"
# Optimisers stop a little apart on processors that round otherwise.
TOLERANCE = 2e-3


def summary_of(table):
    """The layout and text of a table exactly, and its numbers by their size and by a mean that minds their order."""
    if "field" in table and "kind" in table:  # a fitted model, whose keys are hashes of numbers
        names = table["field"].mask(table["field"].str.fullmatch(r'"[0-9a-f]{32}"'), "key")
        arrays = table["values"].groupby(names + " " + table["kind"])
        columns = {name: pd.Series(np.concatenate(each.tolist())) for name, each in arrays}
    else:
        columns = dict(table.items())
    layout, numbers = [len(table)], []
    for name, values in columns.items():
        layout.append(f"{name} {values.dtype} {len(values)}")
        if pd.api.types.is_float_dtype(values):
            # Sizes only, since the sign of an eigenvector is arbitrary.
            sizes = np.log1p(np.abs(np.nan_to_num(values.to_numpy(), posinf=0, neginf=0)))
            numbers.append((sizes * np.linspace(0.5, 1.5, len(sizes))).sum() / max(len(sizes), 1))
        elif name not in ("html", "notes"):  # which hold random ids, and hashes of numbers
            layout.append(int(hash_rows(values).sum() % 2**32))
    return fingerprint(layout)[:8], float(f"{sum(numbers):.6g}")


def release_a_large_country(folder):
    """Two releases with the limits so low that every stage of a large register runs."""
    sales = simulate_country(cities=2, areas=2, sales_per_week=20, years=1).sales
    sales = sales.assign(x=sales["x"] / 1e5 + 10, y=sales["y"] / 1e5 + 50, state="")
    first, last = sales[:1], sales[-1:]
    changed = pd.concat([first.assign(date=last["date"].item()), sales[1:2].assign(state="gone"), last])
    options = {"crs": "EPSG:4326", "deleted": {"state": "gone"}}
    series = {"main": {}, "median": {"method": "median"}}
    with (
        patch("rppi.project.partitions.PARTITION_ROWS", 700),
        patch("rppi.models.evaluation.scores.MOST_SCORED", 700),
        patch("rppi.tasks.estimation.diagnose.MOST_PLACES", 700),
    ):
        release(write_project(folder, pd.concat([sales, first.assign(date=last["date"].item())]), series, **options))
        release(write_project(folder, pd.concat([sales[5:], changed]), series, deliveries="incremental", **options))


def stage_outputs(folder):
    """By stage, its version and a summary of each table that it wrote, in order."""
    sales = market(sales_per_week=25, years=2).sales
    series = {name: {"method": name} | quick(name) for name in METHODS} | {
        "stock": {"basket": "stock", "by_area": True, "by": ["type", "tier"]},
        "strata": {"method": "ols", "strata": "type"},
    }
    sections = SCORED | {"stock": {"path": "stock.csv"}, "report": {"late_effects": False}}
    roles, history = (*ROLES, "appraisal", "registered"), {"history_until": "2015-06-30"}
    with_a_bad_row = sales.assign(price=sales["price"].mask(sales.index == 9, -1))
    settings = write_project(folder, with_a_bad_row, series, roles, history, sections=sections)
    with (folder / "sales.csv").open("a") as file:
        file.write("\n")  # only a partition that is not regular is cached
    sales[::10].drop(columns=["date", "price"]).to_csv(folder / "stock.csv", index=False)
    found, versions, folder_of, write = defaultdict(list), {}, Store._folder, Store._write

    def noting_versions(store, stage, inputs):
        versions[stage.name] = stage.version
        return folder_of(store, stage, inputs)

    def noting_tables(store, place, part, table):
        found[place.partition("/")[0]].append(
            summary_of(table if isinstance(table, pd.DataFrame) else table.to_pandas())
        )
        return write(store, place, part, table)

    with patch.object(Store, "_folder", noting_versions), patch.object(Store, "_write", noting_tables):
        release(settings, as_of=dt.date(2015, 11, 15))
        release(settings, as_of=dt.date(2015, 11, 15), series="median")
        release_a_large_country(folder / "country")
        of_releases = {name: list(tables) for name, tables in found.items()}
        evaluate.fn(settings, series="median", folds=2)
        found |= of_releases  # only the evaluation's own stage is new
    return {
        name: {
            "version": versions[name],
            "layout": fingerprint([layout for layout, _ in tables])[:16],
            "numbers": [number for _, number in tables],
        }
        for name, tables in sorted(found.items())
    }


def changed_without_a_new_version(recorded, found):
    def differs(old, new):
        return old["layout"] != new["layout"] or not np.allclose(old["numbers"], new["numbers"], rtol=TOLERANCE)

    return [
        name
        for name, new in found.items()
        if (old := recorded.get(name)) and new["version"] <= old["version"] and differs(old, new)
    ]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        outputs = stage_outputs(Path(temporary))
    if stale := changed_without_a_new_version(json.loads(RECORD.read_text()), outputs):
        sys.exit(f"The output of these stages has changed, so raise their versions first: {', '.join(stale)}.")
    lines = [f"{json.dumps(name)}: {json.dumps(each)}" for name, each in outputs.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
