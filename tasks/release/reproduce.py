"""A past release, computed again from the sales and settings in the ledger."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...expectations.indexes import KEY
from ...models.core.errors import InputError
from ...models.engine.order import Tabulated
from ...models.indexes.amounts import AMOUNTS
from ...project.files import sha256
from ...project.ledger import Ledger
from ...project.settings import Project, project_from
from ...project.storage import LocalStorage
from ...project.store import Store
from ..estimation.series import Series
from ..runtime.context import Run
from ..runtime.versions import changes_since
from ..runtime.workers import Workers
from .chain import new_values, values_taken_over


@contextmanager
def scratch_run(project: Project, ledger: Ledger) -> Iterator[tuple[Run, list[str]]]:
    """Yields a run that can recompute the ledger's latest release, and notices of changed library versions.

    The run has that release's settings and an empty cache, and leaves no trace in the project.
    """
    record = ledger.latest
    assert record
    as_released = project_from(project.folder, record.settings)
    # The ledger holds the sales with their areas and barriers, but not the files beside them.
    polygons = [] if as_released.settings.stock else [file.path for file in as_released.settings.polygons().values()]
    for name in set(as_released.settings.side_files().values()) - set(polygons):
        path = project.folder / name
        if not path.is_file() or sha256(path.read_bytes()) != record.inputs.get(name):
            raise InputError(f"Release {ledger.releases} read another {name} than today's. Put that one back first.")
    changed = [f"{name} was {old}, and is {new}" for name, old, new in changes_since(record)]
    with tempfile.TemporaryDirectory(prefix="rppi-") as folder, Workers() as workers:
        run = Run(replace(as_released, scratch=Path(folder)), ledger, workers)
        run.store = Store(LocalStorage(Path(folder) / "cache"))
        yield run, [f"Versions differ from the release's: {'; '.join(changed)}."] if changed else []


def largest_gap(run: Run, series: Series, tabulated: Tabulated) -> float:
    """Returns the largest difference, in logs, between the released figures and the recomputed ones.

    Both are chained onto the same earlier final values. The gap is infinite if a count of sales or a flag differs.
    """
    published = run.ledger.values_of(series.name, series.edition.number, with_details=True)
    assert published is not None
    released = run.ledger.latest_values.query("series == @series.name")
    taken_over = values_taken_over(run.ledger, series.edition)
    if taken_over is not None:
        released = released.loc[~released["period"].isin(taken_over["period"])]
    earlier = published.loc[~published["period"].isin(released["period"])]
    recomputed = new_values(series, tabulated.links.load(), tabulated.load_tallies(), earlier)
    key = [name for name in KEY if name in recomputed]
    both = released.merge(recomputed, on=key, how="outer", suffixes=("", "_now"))
    if not ((both["sales"] == both["sales_now"]) & (both["flag"] == both["flag_now"])).all():
        return np.inf
    has_amounts = released["transactions"].notna().any()
    columns = ["value", "lower", "upper", *(AMOUNTS if has_amounts else [])]

    def figures(suffix: str) -> np.ndarray:
        # A missing figure and a count of 0 have no logarithm, so they are given one that no count has.
        return both[[name + suffix for name in columns]].astype(float).fillna(0).replace(0, 0.5).to_numpy()

    return float(np.abs(np.log(figures("") / figures("_now"))).max(initial=0))
