"""The pipeline's runner: what it caches, and where it computes."""

import os
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, assert_same_numbers, market, release, write_project

from rppi.models import price_index
from rppi.models.engine.running import FIT, JOB, Handle, InMemory, Kept, current_step, keep, step
from rppi.models.methods import METHODS
from rppi.models.methods.median import Median, MedianFitter
from rppi.project import partitions
from rppi.project.artifacts import Artifact
from rppi.project.storage import LocalStorage
from rppi.project.store import Store
from rppi.tasks.runtime.graph import StageGraph
from rppi.tasks.runtime.runner import CachingRunner
from rppi.tasks.runtime.workers import Workers


@dataclass(frozen=True)
class Halves:
    tables: list[Kept[pd.DataFrame]]
    by_number: dict[int, tuple[float, str | None]]
    model: Kept[np.ndarray]


@step("test-halves", version=1)
def halves(table: Handle[pd.DataFrame]) -> Halves:
    rows = table.load()
    tables = [keep(f"half{number}", rows[number::2]) for number in range(2)]
    return Halves(tables, {2**63: (np.inf, None)}, keep("model", np.eye(2)))


@step("test-nothing", version=1, uses=[halves])
def nothing(table: Handle[pd.DataFrame], number: int) -> None:
    current_step().run(halves(table))


TABLE = InMemory(pd.DataFrame({"price": np.arange(10.0)}))


def runner_in(folder):
    return CachingRunner(Store(LocalStorage(folder)), Workers())


def test_a_result_comes_back_from_the_cache_with_its_types(tmp_path):
    first, second = runner_in(tmp_path), runner_in(tmp_path)
    computed = first.run(halves(TABLE))
    assert second.run_all([halves(TABLE)] * 2) == [computed] * 2 and computed.by_number == {2**63: (np.inf, None)}
    assert computed.tables[1].load()["price"].tolist() == [1, 3, 5, 7, 9] and computed.tables[1].row_count == 5
    assert np.array_equal(computed.model.load(), np.eye(2))
    assert (first.store.computed, second.store.computed) == ({"test-halves": 1}, {})


def test_an_inner_step_stays_cached_and_in_use_while_the_outer_one_changes(tmp_path):
    first, second = runner_in(tmp_path), runner_in(tmp_path)
    assert first.run_all([nothing(TABLE, 1), nothing(TABLE, 2)]) == [None, None]
    assert first.store.computed == {"test-nothing": 2, "test-halves": 1}
    assert second.run(nothing(TABLE, 2)) is None and not second.store.computed
    assert {folder.partition("/")[0] for folder in second.store.used[""]} == {"test-nothing", "test-halves"}


@pytest.mark.parametrize("file", ["result.*", "half1.*"])
@pytest.mark.parametrize("harm", [os.remove, lambda path: os.truncate(path, 20)])
def test_a_result_with_a_lost_or_damaged_file_is_computed_again(tmp_path, file, harm):
    computed = runner_in(tmp_path).run(halves(TABLE))
    harm(next(tmp_path.rglob(file)))
    again = runner_in(tmp_path)
    assert again.run(halves(TABLE)) == computed and again.store.computed == {"test-halves": 1}
    assert len(computed.tables[1].load()) == 5


def test_only_work_that_is_worth_it_goes_to_the_workers():
    local, named = Workers(), Workers("tcp://127.0.0.1:1")  # Neither connects until it is sent something.
    assert local.are_worth(FIT, 2, 10_000) and local.are_worth(JOB, 2, 150_000) and named.are_worth(FIT, 1, 0)
    assert not (local.are_worth(FIT, 1, 10**6) or local.are_worth(FIT, 2, 9_999) or local.are_worth(JOB, 2, 149_999))
    assert not Workers(is_inline=True).are_worth(FIT, 9, 10**6)


def test_a_stage_follows_the_nearest_stages_whose_artifacts_it_is_given(tmp_path):
    rows, sample, fits = (Artifact(LocalStorage(tmp_path), f"{name}.0.parquet") for name in ("rows", "sample", "fits"))
    graph = StageGraph()
    graph.add("validate", [], ["validate"], [rows.name])
    graph.add("outliers", graph.parents([rows]), ["outliers"], [sample.name])
    graph.add("fit", graph.parents({"deep": Halves([sample], {}, rows)}), ["fit"], [fits.name])
    graph.add("draft", [], ["draft"], [])

    def parents(*arguments):
        return [node.state for node in graph.parents(*arguments)]

    copy_of_sample = Artifact(LocalStorage(tmp_path), sample.name)
    assert parents([rows, copy_of_sample]) == ["outliers"] and parents([rows, fits], ["draft"]) == ["fit", "draft"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_method_whose_fitter_has_no_hash_still_runs(tmp_path, monkeypatch):
    class PlainFitter:
        def __init__(self):
            fitter = MedianFitter(False, window=2)
            self.calibrate, self.windows, self.fit = fitter.calibrate, fitter.windows, fitter.fit

    class PlainMedian(Median):
        fitter = property(lambda self: PlainFitter())

    monkeypatch.setitem(METHODS, "plain", PlainMedian)
    sales = market(sales_per_week=25, years=1).sales
    settings = write_project(tmp_path, sales, {"main": {"method": "plain"}})
    np.testing.assert_array_equal(release(settings).indexes["value"], price_index(sales, method="median")["value"])
    assert release(settings).computed == {}


@pytest.mark.slow
def test_strata_are_estimated_on_the_workers_and_no_table_here_holds_more_than_a_few_blocks(tmp_path, monkeypatch):
    sales = market(sales_per_week=40, years=3).sales
    series = {"main": {"method": "ols", "strata": "area", "characteristics": CHARACTERISTICS}}
    release_settings = {"history_until": "2014-12-31"}
    whole = release(write_project(tmp_path / "whole", sales, series, release=release_settings))

    monkeypatch.setattr(partitions, "PARTITION_ROWS", 500)
    monkeypatch.setattr("rppi.models.evaluation.scores.MOST_SCORED", 500)
    monkeypatch.setenv("RPPI_WORKERS", "2")
    are_worth, save, loaded, computed_here = Workers.are_worth, Store.save, [], set()
    monkeypatch.setattr(Workers, "are_worth", lambda self, where, calls, rows: are_worth(self, where, calls, 50 * rows))
    monkeypatch.setattr(
        Store, "save", lambda self, call, work: computed_here.add(call.step.name) or save(self, call, work)
    )
    monkeypatch.setattr(
        "rppi.models.engine.versions._joined",
        lambda pieces: loaded.append(pd.concat(pieces, ignore_index=True)) or loaded[-1],
    )
    in_blocks = release(write_project(tmp_path / "blocks", sales, series, release=release_settings))
    assert_same_numbers(in_blocks.indexes, whole.indexes)
    assert in_blocks.computed["outliers"] == in_blocks.computed["fit"] == 12
    assert not {"outliers", "calibrate", "fit", "impute", "links"} & computed_here
    # The gates read a year more than that, but only of the few columns that they judge.
    assert max(len(table) for table in loaded if {"trait:grade", "property_id"} <= set(table)) < len(sales) / 2
