"""`rppi prune`: frees a project's cache. It needs no Prefect server."""

from pathlib import Path

from ..project import upkeep
from .common.opening import locked


def prune(settings: str | Path = "rppi.toml", *, dry_run: bool = False) -> upkeep.Pruned:
    """Removes the cached artifacts that no series used in its latest run. A `dry_run` only counts them."""
    with locked(settings) as context:
        return upkeep.prune(context.store, context.project.series, dry_run)
