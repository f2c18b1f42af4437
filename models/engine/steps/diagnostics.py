"""Steps that make the tables in which a method explains its fits."""

from dataclasses import dataclass, replace

import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.grid import MOST_PLACES
from ...core.sample import Sample
from ...indexes.location import location_across, location_surface
from ...methods import Method
from ..parts import FittingSales, Model, Samples
from ..running import JOB, Kept, current_step, keep, step


@dataclass(frozen=True)
class MappedPart:
    """Holds the sales and the model of one part that a map covers."""

    samples: Samples
    model: Model


@step("diagnose", version=1, placement=JOB)
def diagnose_part(sales: FittingSales, method: Method, model: Model) -> dict[str, Kept[pd.DataFrame]]:
    """Returns one part's rows of each of the method's diagnostic tables, by the table's name."""
    tables = method.diagnostics(sales.load(), model.load_fits(), model.load_states())
    return {name: keep(f"table{number}", table) for number, (name, table) in enumerate(tables.items())}


@step("mapped-sales", version=1)
def thin_sales(sales: FittingSales, every: int) -> Kept[Sample]:
    """Keeps one sale in so many, so that no update reads all the training sales for the map's cells."""
    return keep("sample", sales.load().take(slice(0, None, every)))


@step("location", version=1, uses=[thin_sales])
def map_location(parts: list[MappedPart], window: CalibrationWindow) -> Kept[pd.DataFrame]:
    """Returns a grid of cells over the parts of one calibration, with what each cell adds to a home's log price."""
    every = sum(part.samples.stored_base.row_count for part in parts) // MOST_PLACES + 1
    priced = []
    for part in parts:
        if part.samples.recent and every > 1:
            sample = replace(current_step().run(thin_sales(part.samples.stored_base, every)).load(), window=window)
        else:
            sample = part.samples.whole.load()
        priced.append((sample, part.model.load_pricer(sample)))
    return keep("cells", location_across(priced) if len(priced) > 1 else location_surface(*priced[0]))
