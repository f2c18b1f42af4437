"""The calibrations that a stage still has to compute, side by side on Dask."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import pandas as pd

from ...project.artifacts import Artifact
from ...project.store import Stage
from ..runtime.context import Run
from ..runtime.jobs import Workbench, spread
from .calibration import CalibrationArtifacts


class Pending(NamedTuple):
    """A calibration that a stage still has to compute."""

    calibration: CalibrationArtifacts
    published: CalibrationArtifacts  # itself, or the one that it is the twin of
    key: list[Any]


def completed(
    run: Run,
    series_name: str,
    stage: Stage,
    keys: list[list[Any]],
    calibrations: list[CalibrationArtifacts],
    work: Callable[[Workbench, list[Pending]], list[list[Artifact]]],
    with_twins: bool = False,
    stays_here: bool = False,
    size: Callable[[CalibrationArtifacts], int] = lambda each: each.recent_sales if each.recent else each.sales,
) -> list[list[Artifact]]:
    """Returns each calibration's artifacts of a stage: from the cache, or else from `work`, side by side on Dask.

    `with_twins` keeps a calibration and its twin for scoring on one worker. Work that `stays_here` sends out its own.
    `size` tells how many sales the work on a calibration reads.
    """
    found = [run.store.find(stage, key) for key in keys]
    run.store.reused[stage.name] += sum(map(bool, found))
    published, groups = published_by_place(calibrations), {}
    for number, each in enumerate(calibrations):
        if not found[number]:
            groups.setdefault(each.place if with_twins else number, []).append(number)
    pending = [
        [Pending(calibrations[at], published[calibrations[at].place], keys[at]) for at in own]
        for own in groups.values()
    ]
    sales = [sum(size(each.calibration) for each in group) for group in pending]
    results = (
        work(run, list(chain(*pending)))
        if stays_here
        else spread(run, work, pending, sales, f"{stage.name} {series_name}")
    )
    for number, artifacts in zip(chain(*groups.values()), results, strict=True):
        found[number] = artifacts
    return found


def one_by_one(
    stage: Stage, tables: Callable[[Workbench, CalibrationArtifacts], list[pd.DataFrame]]
) -> Callable[[Workbench, list[Pending]], list[list[Artifact]]]:
    """Returns the work of a stage that computes each calibration's tables by themselves."""
    return partial(_save_each, stage, tables)


def published_by_place(calibrations: list[CalibrationArtifacts]) -> dict[Any, CalibrationArtifacts]:
    return {each.place: each for each in calibrations if not each.withheld}


def _save_each(
    stage: Stage, tables: Callable[..., Any], bench: Workbench, pending: list[Pending]
) -> list[list[Artifact]]:
    return [bench.store.save(stage, each.key, tables(bench, each.calibration)) for each in pending]
