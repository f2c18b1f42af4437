"""The settings in rppi.toml, and the functions that read and check them."""

import datetime as dt
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from ..models.audit.limits import Limits
from ..models.core.errors import InputError
from ..models.core.sample import COST
from ..models.core.settings_errors import validated
from ..models.methods import Method, make_method
from ..models.preparation.formula import ColumnUses
from ..models.reading.settings import Section
from .sales_settings import Sales

FORMAT = 1
DRAFT = "draft"  # the folder of a draft
DRAFT_NOTE = "DRAFT.txt"  # the file that marks that folder as rppi's


class Release(Section):
    """The [release] section says when periods become final. Other dates for a published series need a new edition."""

    history_until: dt.date | None = None
    """The day by which a period must have closed to be in the history, which is estimated in one go.

    By default it is the first run's cut-off, which is then remembered.
    """
    lag_days: int = Field(default=0, ge=0, le=3660)
    """The days after its end until a period is final. With 0, it is final once the cut-off reaches its end."""
    approval: bool = False
    """Whether every run and backfill writes a draft, which only `rppi approve` publishes. It may change at any time."""


class Scoring(Section):
    """The [scoring] section says on which resales the series are scored."""

    withheld_share: float = Field(default=0.2, ge=0, le=0.5)
    """The share of the properties, from 0 to 0.5, that a second fit for scoring leaves out; 0 skips that fit."""
    min_holding_days: int = Field(default=0, ge=0)
    """The fewest days between two sales of a property for the pair to be scored; 0 sets no minimum."""
    max_annual_gain: float | None = Field(default=None, gt=0)
    """The fastest yearly gain of a scored pair, such as 0.5 for 50%; by default there is no limit.

    A loss of the same size in logs is left out too. A pair held for under a year may change as much as in a year.
    """


class Gates(Section):
    """The [gates] section sets the limits beyond which a release is held."""

    min_volume_share: float = Field(default=Limits.min_volume_share, ge=0, le=1)
    """The smallest share of the usual number of sales, from 0 to 1, that a closing period must have.

    It holds for the market and for each of its rows. A period passes too if it has this share of the leanest period
    about a year before, so holiday weeks pass.
    """
    max_withdrawn_share: float = Field(default=Limits.max_withdrawn_share, ge=0, le=1)
    """The largest share of the earlier deliveries' sales, from 0 to 1, that may be missing or changed."""
    max_shift: float = Field(default=Limits.max_shift, gt=1)
    """The factor from which a step in prices counts as a change of unit or currency.

    Smaller steps hold the release too (see `max_effect`). Raising this setting raises that limit by the same factor.
    """
    max_jump: float = Field(default=Limits.max_jump, gt=0)
    """The largest move of the whole market's index in one period, such as 0.25 for 25%.

    A larger move passes if it is within six times the index's usual movement, scaled up in thin periods. A sudden step
    of the market, from one week to the next, is held from half of this size on.
    """
    min_used_share: float = Field(default=Limits.min_used_share, ge=0, le=1)
    """The smallest share of a period's rows that a series must be able to use, as a part of the share that is usual.

    Rows are lost to filters, to quarantine, or because the method cannot take them. Outliers count as used.
    """
    max_recoded_share: float = Field(default=Limits.max_recoded_share, ge=0, le=1)
    """The largest share of a period's sales that may be in new categories or areas, or be missing from usual ones."""
    max_missing_rise: float = Field(default=Limits.max_missing_rise, ge=0, le=1)
    """The largest rise over the year before in the share of a period's sales that lack a value, such as 0.2."""
    max_outlier_share: float = Field(default=Limits.max_outlier_share, ge=0, le=1)
    """The largest share of a period's sales that may be outliers, beyond the usual share. Sites do not count."""
    max_effect: float = Field(default=Limits.max_effect, gt=0)
    """The largest sudden step of a region, stratum or group against its siblings, such as 0.04 for 4%.

    A step must also be too large to be chance. An area's step counts if it moves one of those by half as much.
    """
    max_set_aside_share: float = Field(default=Limits.max_set_aside_share, ge=0, le=1)
    """The largest share of any region's, group's or the market's sales that small areas with wrong prices may hold.

    Their sales are then set aside, and the release goes on. With 0, no area is set aside.
    """

    def as_limits(self) -> Limits:
        return Limits(**self.model_dump())


class Schedule(Section):
    """The [schedule] section says when `rppi serve` runs the series."""

    name: str | None = None
    """The name of the deployments; by default the project folder's. Projects on one server need different names."""
    weekly: str = "0 6 * * 1"
    """The cron schedule of the weekly and monthly series, or "" for none. The default is Mondays at 06:00."""
    quarterly: str = "0 7 20 1,4,7,10 *"
    """The cron schedule of the quarterly and yearly series, or "" for none.

    The default is 07:00 on the 20th of January, April, July and October.
    """
    time_zone: str = "UTC"
    """The time zone of both schedules, such as "Europe/Vienna"."""


class Report(Section):
    """The [report] section says what the HTML report shows."""

    title: str = "House price index"
    """The report's heading."""
    source: str = ""
    """The credit for the sales, in the report's footer; by default there is none."""
    sale_rows: bool = False
    """Whether to list up to 100 quarantined cells, outliers and late sales of each series.

    By default no page shows a cell, id, address or price of a single sale.
    """
    late_effects: bool | None = None
    """Whether to work out what late sales would have changed, by a further fit. By default, up to 500,000 sales."""


class Cache(Section):
    """The [cache] section says where the cache is kept."""

    url: str | None = Field(default=None, pattern=r"^\w+(::\w+)*://.")
    """The fsspec URL of the cache, such as "s3://bucket/town". By default the cache is cache/, beside rppi.toml."""


class Polygons(Section):
    """The [areas] and [barriers] sections each name a file of polygons, in which sales are placed by x and y."""

    path: str
    """The GeoJSON, GeoPackage, shapefile or GeoParquet file, relative to rppi.toml."""
    id: str
    """The column of the file that identifies each polygon."""
    layer: str | None = None
    """The layer to read from a file that has several."""


class File(Section):
    """The [stock] and [construction_costs] sections each name one input file."""

    path: str
    """The file's path, relative to rppi.toml."""


class Settings(Section):
    """Holds all the sections of rppi.toml."""

    format: int = FORMAT
    """The version of the settings file's format."""
    sales: Sales
    """Where the sales are, how to read them, and which rows count."""
    areas: Polygons | None = None
    """The polygons that give each sale its area, in place of an `area` column."""
    barriers: Polygons | None = None
    """The polygons between which no kernel weight passes, in place of a `barrier` column."""
    stock: File | None = None
    """The file of the housing stock, with a row for each house, for series with `basket = "stock"`."""
    construction_costs: File | None = None
    """The file of construction costs, with the columns `period` and `value`, for `builder` series."""
    release: Release = Release()
    """When the history ends, and when later periods become final."""
    scoring: Scoring = Scoring()
    """The resales on which the series are scored."""
    gates: Gates = Gates()
    """The limits beyond which a release is held."""
    schedule: Schedule = Schedule()
    """When `rppi serve` runs the series."""
    report: Report = Report()
    """What the HTML report shows."""
    cache: Cache = Cache()
    """Where the cache is kept."""
    series: dict[str, dict[str, Any]] = Field(min_length=1)
    """The method and settings of each series, by the series' name. At least one series is needed."""

    def as_released(self) -> dict[str, Any]:
        """Returns the settings as a release records them."""
        return self.model_dump(mode="json", exclude={"cache", "report"})

    def polygons(self) -> dict[str, Polygons]:
        """Returns the files of polygons, by the role that each supplies: `area` or `barrier`."""
        return {role: file for role, file in (("area", self.areas), ("barrier", self.barriers)) if file}

    def side_files(self) -> dict[str, str]:
        """Returns the paths of the input files other than sales, by the setting that names each."""
        sections = ("areas", "barriers", "stock", "construction_costs")
        files = {f"{name}.path": file.path for name in sections if (file := getattr(self, name))}
        weights = {
            f"series.{name}.stratum_weights": given.get("stratum_weights") for name, given in self.series.items()
        }
        return files | {setting: name for setting, name in weights.items() if name}


@dataclass(frozen=True)
class Project:
    """A project is a folder with its checked settings, and the method of each of its series."""

    folder: Path
    settings: Settings
    series: dict[str, Method]
    scratch: Path | None = None  # takes the output of a draft, or of a run that must leave no trace

    @property
    def output(self) -> Path:
        return self.scratch or self.folder / "output"

    @property
    def is_draft(self) -> bool:
        return self.scratch == self.folder / DRAFT

    @property
    def state(self) -> Path:
        """Returns the folder of what runs remember outside the ledger: its copy, a draft, and findings shown."""
        return self.folder / ".rppi"

    @property
    def by_role(self) -> dict[str, tuple[str, ...]]:
        return self.settings.sales.columns.by_role()

    @property
    def roles(self) -> list[str]:
        return [*self.by_role, *self.settings.polygons()]

    @property
    def characteristics(self) -> ColumnUses:
        """Returns the columns that any series uses as characteristics or strata, with all that is asked of them."""
        uses = ColumnUses()
        for method in self.series.values():
            for kind, names in vars(method.inputs.uses).items():
                getattr(uses, kind).update(names)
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
        if missing := method.inputs.missing_roles(roles):
            raise InputError(f"series.{name} needs {' and '.join(missing)} under [sales.columns].")
        if method.inputs.needs_stock and not settings.stock:
            raise InputError(f"series.{name}.basket: name the file of the housing stock as path under [stock].")
        if COST in method.auxiliary_variables and not settings.construction_costs:
            raise InputError(f"series.{name}: name the file of construction costs as path under [construction_costs].")
    return Project(folder, settings, series)
