"""Small projects that are read below the flow."""

from pathlib import Path

from rppi.project.settings import load_project
from rppi.tasks.intake.arrival import file_names
from rppi.tasks.intake.ingest import read_sales


def project_with(folder: Path, files, sales="", columns="", rest="", series='method = "median"', date='"date"'):
    """`files` maps names to text, bytes or tables; the other arguments are lines of rppi.toml."""
    for name, content in files.items():
        content = content if isinstance(content, str | bytes) else content.to_csv(index=False)
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "rppi.toml").write_text(
        f'[sales]\npath = "in*"\n{sales}\n[sales.columns]\ndate = {date}\nprice = "price"\n{columns}\n{rest}\n'
        f"[series.main]\n{series}",
        encoding="utf-8",
    )
    return folder / "rppi.toml"


def rows_of(settings):
    project = load_project(settings)
    names = file_names(project.folder, project.settings.sales.path, "sales.path")
    return read_sales(project, {name: (project.folder / name).read_bytes() for name in names})


def read(folder, files, *lines, **named):
    return rows_of(project_with(folder, files, *lines, **named))
