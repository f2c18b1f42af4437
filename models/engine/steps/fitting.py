"""Steps that call a method's fitter: once on the training sales, and then once for each period."""

from functools import partial
from typing import Any

from ...core.sample import Sample
from ...methods import Method
from ...methods.fitting import ParallelFitter
from ..parts import FittingSales
from ..running import (
    FIT,
    Handle,
    InMemory,
    Kept,
    LoadedOnce,
    NoHashError,
    Placement,
    current_step,
    digest_of,
    keep,
    step,
)
from ..running.periods import SalesByPeriod

SCORING_FITS = "period-fits for scoring"  # the name under which a run counts them
# The step runs an inner one, whose results a worker can cache only if it reaches the cache.
_FITS_OF_A_PART = Placement(FIT.min_rows, FIT.min_rows_to_start)


def fitter_of(method: Method) -> Handle[Any]:
    """Returns the handle of the method's fitter. Series whose fitters are equal share their fits."""
    try:
        digest = digest_of(method.fitter)
    except NoHashError:  # A fitter from another package need not be a dataclass. It follows from the settings.
        digest = digest_of(method)
    return InMemory(method.fitter, known_digest=digest)


@step(version=1, placement=FIT)
def calibrate(training: Handle[Sample], fitter: Handle[Any]) -> Kept[Any]:
    """Learns what the fitter keeps fixed for a whole calibration, such as a spline's knots or a bandwidth."""
    sales = training.load()
    return keep("learnt", _using_workers(fitter.load(), sales).calibrate(sales))


@step("period-fits", version=1, placement=FIT)
def fit_period(sales: Sample, period: int, fitter: Handle[Any], learnt: Handle[Any]) -> Any:
    """Fits one period on the sales that it reads, with the result of `calibrate`."""
    return _using_workers(fitter.load(), sales).fit(sales, period, learnt.load())


@step("fit", version=1, placement=_FITS_OF_A_PART, uses=[fit_period])
def fit_periods(sales: FittingSales, method: Method, learnt: Handle[Any]) -> Kept[dict[int, Any]]:
    """Fits all the periods of a part. A period is fitted again only if the sales that it reads have changed."""
    sample = sales.load()
    fits = current_step().run_by_period(
        fit_period,
        SalesByPeriod(sample, method.windows(sample)),
        fitter_of(method),
        LoadedOnce.of(learnt),
        counter=SCORING_FITS if sales.withheld_share else fit_period.name,
        here=isinstance(method.fitter, ParallelFitter),
    )
    return keep("fits", fits)


def _using_workers(fitter: Any, sales: Sample) -> Any:
    """Lets a fitter send the pieces of one fit, such as a sampler's chains, to the workers."""
    if isinstance(fitter, ParallelFitter):
        return fitter.using(partial(current_step().runner.map, sales=len(sales)))
    return fitter
