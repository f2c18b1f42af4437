"""rppi.toml, read and checked."""

import datetime as dt
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from ..models.core.errors import InputError
from ..models.core.sample import COST
from ..models.core.settings_errors import validated
from ..models.methods import Method, make_method
from ..models.preparation.formula import ColumnUses, column_uses
from .sales_settings import Sales, Section

FORMAT = 1
PLANAR = "planar"


class Release(Section):
    history_until: dt.date | None = None
    lag_days: int = Field(default=0, ge=0, le=3660)


class Scoring(Section):
    withheld_share: float = Field(default=0.2, ge=0, le=0.5)
    min_holding_days: int = Field(default=0, ge=0)
    max_annual_gain: float | None = Field(default=None, gt=0)


class Gates(Section):
    min_volume_share: float = Field(default=0.3, ge=0, le=1)
    max_withdrawn_share: float = Field(default=0.2, ge=0, le=1)
    max_shift: float = Field(default=1.75, gt=1)
    max_jump: float = Field(default=0.25, gt=0)


class Schedule(Section):
    name: str | None = None
    weekly: str = "0 6 * * 1"
    quarterly: str = "0 7 20 1,4,7,10 *"
    time_zone: str = "UTC"


class Report(Section):
    title: str = "House price index"
    source: str = ""
    sale_rows: bool = False
    late_effects: bool = True


class Cache(Section):
    url: str | None = Field(default=None, pattern=r"^\w+(::\w+)*://.")


class Polygons(Section):
    path: str
    id: str
    layer: str | None = None


class File(Section):
    path: str


class Settings(Section):
    format: int = FORMAT
    sales: Sales
    areas: Polygons | None = None
    barriers: Polygons | None = None
    stock: File | None = None
    construction_costs: File | None = None
    release: Release = Release()
    scoring: Scoring = Scoring()
    gates: Gates = Gates()
    schedule: Schedule = Schedule()
    report: Report = Report()
    cache: Cache = Cache()
    series: dict[str, dict[str, Any]] = Field(min_length=1)

    def polygons(self) -> dict[str, Polygons]:
        """The roles that come from polygons. Each has a section of the same name, with an s."""
        return {role: file for role, file in (("area", self.areas), ("barrier", self.barriers)) if file}

    def side_files(self) -> dict[str, str]:
        """The inputs other than sales, by the setting that names them."""
        sections = ("areas", "barriers", "stock", "construction_costs")
        files = {f"{name}.path": file.path for name in sections if (file := getattr(self, name))}
        weights = {f"series.{name}.stratum_weights": each.get("stratum_weights") for name, each in self.series.items()}
        return files | {setting: name for setting, name in weights.items() if name}


@dataclass(frozen=True)
class Project:
    folder: Path
    settings: Settings
    series: dict[str, Method]
    scratch: Path | None = None  # takes the output of a run that must leave no trace

    @property
    def output(self) -> Path:
        return self.scratch or self.folder / "output"

    @property
    def roles(self) -> list[str]:
        return [*self.settings.sales.columns.by_role(), *self.settings.polygons()]

    @property
    def characteristics(self) -> ColumnUses:
        """The columns that any series uses as characteristics or strata."""
        uses = ColumnUses()
        for method in self.series.values():
            for kind, names in vars(column_uses(method.characteristics or "")).items():
                getattr(uses, kind).update(names)
        strata = {name for method in self.series.values() for name in method.strata} - uses.all
        uses.all |= strata
        uses.categorical |= strata
        return uses


def load_project(path: Path) -> Project:
    path = path / "rppi.toml" if path.is_dir() else path
    try:
        document = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"There is no {path}. `rppi init SALES` writes one, and `rppi demo` an example.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is not valid TOML in UTF-8: {error}") from None
    try:
        return project_from(path.resolve().parent, document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def project_from(folder: Path, document: dict[str, Any]) -> Project:
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format {document['format']} is not {FORMAT}, which this rppi reads. Upgrade rppi.")
    settings = validated(Settings, document)
    roles = set(settings.sales.columns.by_role())
    if len(roles & {"x", "y"}) == 1:
        raise InputError("sales.columns: give both x and y, or neither.")
    for role in settings.polygons():
        if role in roles or "x" not in roles:
            raise InputError(
                f"[{role}s] places sales by x and y. Name those under [sales.columns], and no {role} column."
            )
        roles.add(role)
    series = {}
    for name, options in settings.series.items():
        if not re.fullmatch(r"\w[\w .-]*", name):
            raise InputError(f"series.{name}: a name may hold letters, digits, spaces and . - _")
        series[name] = method = make_method(options, f"series.{name}.")
        if missing := method.missing_roles(roles):
            raise InputError(f"series.{name} needs {' and '.join(missing)} under [sales.columns].")
        if method.needs_stock and not settings.stock:
            raise InputError(f"series.{name}.basket: name the file of the housing stock as path under [stock].")
        if COST in method.auxiliary_variables and not settings.construction_costs:
            raise InputError(f"series.{name}: name the file of construction costs as path under [construction_costs].")
    return Project(folder, settings, series)
