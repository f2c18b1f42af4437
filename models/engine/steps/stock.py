"""Houses that are priced without being sold, described in the same terms as a calibration's sales."""

from typing import NamedTuple

import pandas as pd

from ...core.calibration_windows import CalibrationWindow
from ...core.periods import Calendar, to_date
from ...core.sample import Sample
from ...preparation.cleaning.spellings import spelt_like
from ...preparation.formula import reads_ages
from ...preparation.screening import Screen
from ..running import JOB, Handle, Kept, keep, step
from ..versions import SeenSales


class EncodedHouses(NamedTuple):
    """The houses that a calibration can describe."""

    sample: Sample
    is_imputed: pd.Series  # whether a characteristic was imputed, under the labels that the houses had


@step("stock", version=1, placement=JOB)
def encode_stock(training: SeenSales, houses: Handle[pd.DataFrame], screen: Screen) -> Kept[Sample]:
    """Turns a part's housing stock into a sample with the same regressors as its training sales."""
    return keep("stock", encode_houses(screen, training.window, training.load(), houses.load()).sample)


def encode_houses(
    screen: Screen, window: CalibrationWindow, training: pd.DataFrame, houses: pd.DataFrame, period: int | None = None
) -> EncodedHouses:
    """Returns the houses that have no `fault` and that the calibration can describe.

    Args:
        screen: The rules of the method's sample.
        window: The calibration's periods.
        training: The table of its training sales, from which the regressors are learnt.
        houses: The houses, typed like those sales.
        period: The period in which the houses' ages are taken. By default it is the last of the training.
    """
    encoder = screen.learn(training, window)
    usable = houses.loc[houses["fault"] == ""]
    if reads_ages(screen.characteristics):
        day = Calendar(screen.frequency).end(window.trained_through if period is None else period)
        usable = usable.assign(date=pd.Timestamp(to_date(day)))
    if screen.ignores_spelling:
        usable = spelt_like(usable, training)
    if "area" in screen.needs:
        usable = usable.loc[usable["area"].isin(encoder.area_names)]
    sample, is_imputed = encoder.encode(usable)
    return EncodedHouses(sample, pd.Series(is_imputed, usable.index))
