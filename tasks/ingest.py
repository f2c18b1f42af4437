"""Ingest: the delivered files as one typed table. Nothing is dropped here."""

import glob
from dataclasses import dataclass

from ..models.errors import InputError
from ..project.files import sha256
from ..project.settings import Project
from ..project.store import Artifact, Stage
from .context import Run, stage
from .polygons import polygon_hashes
from .typed_table import read_bytes, typed_table

INGEST = Stage("ingest", 1)


@dataclass(frozen=True)
class Delivery:
    rows: Artifact
    inputs: dict[str, str]  # file → sha256
    projection: str | None


@stage("ingest")
def ingest(run: Run) -> Delivery:
    project, sales, traits = run.project, run.project.settings.sales, run.project.traits
    # Each file is read once, so that what is hashed is what is parsed.
    contents = {name: read_bytes(project.folder / name, "sales.path") for name in _file_names(project)}
    inputs = {name: sha256(content) for name, content in contents.items()} | polygon_hashes(project)
    kinds = [sorted(names) for names in (traits.all, traits.numeric, traits.categorical)]
    key = [inputs, sales.crs, sales.date_format, sales.columns, kinds, project.settings.polygons()]

    def typed(projection: str | None) -> Artifact:
        return run.store.cached(
            INGEST, [key, projection], lambda: typed_table(project, contents, project.roles, traits, projection)
        )

    rows = typed(None)
    published = run.ledger.latest.projection if run.ledger.latest else None
    if published and published != rows.notes()["projection"]:
        rows = typed(published)
    for section in ("stock", "construction_costs"):
        if file := getattr(project.settings, section):
            inputs = inputs | {file.path: sha256(read_bytes(project.folder / file.path, f"{section}.path"))}
    return Delivery(rows, inputs, rows.notes()["projection"])


def _file_names(project: Project) -> list[str]:
    names = []
    for pattern in project.settings.sales.path:
        is_literal = (project.folder / pattern).exists()
        found = [pattern] if is_literal else glob.glob(pattern, root_dir=project.folder, recursive=True)  # noqa: PTH207
        if not found:
            raise InputError(f"sales.path: no file matches {project.folder / pattern}.")
        names += sorted(found)
    return list({(project.folder / name).resolve(): name for name in names}.values())
