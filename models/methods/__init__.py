"""One module for each method, the protocols that they follow, and their registry.

A method joins its settings to an estimator. It may import every package of `models` but `api`, `queries` and `engine`.
"""

from collections.abc import Mapping
from typing import Any

from ..core.errors import InputError, did_you_mean
from ..core.settings_errors import validated
from ..preparation.formula import with_powers_meant
from .base import ImputationMethod, LinkMethod, Method
from .bmn import Bmn
from .builder import Builder
from .case_shiller import CaseShiller
from .dynamic_factor import DynamicFactor
from .dynamic_surface import DynamicSurface
from .fitting import Fitted, Fitter
from .gam import Gam
from .gwr_trend import GwrTrend
from .hmts import Hmts
from .hwang_quigley import HwangQuigley
from .median import Median
from .ols import Ols
from .repeat_lwr import RepeatLwr
from .repeat_trend import RepeatTrend
from .repricing import Repricing
from .spar import Spar
from .ss_area import StateSpaceArea
from .ss_gam import StateSpaceGam
from .time_dummy import TimeDummy

__all__ = [
    "METHODS",
    "Fitted",
    "Fitter",
    "ImputationMethod",
    "LinkMethod",
    "Method",
    "continued_method",
    "make_method",
    "published_method",
]

METHODS: dict[str, type[Method]] = {
    "dynamic-surface": DynamicSurface,
    "median": Median,
    "spar": Spar,
    "time-dummy": TimeDummy,
    "ols": Ols,
    "repricing": Repricing,
    "hmts": Hmts,
    "gam": Gam,
    "ss-gam": StateSpaceGam,
    "ss-area": StateSpaceArea,
    "builder": Builder,
    "gwr-trend": GwrTrend,
    "bmn": Bmn,
    "case-shiller": CaseShiller,
    "hwang-quigley": HwangQuigley,
    "repeat-lwr": RepeatLwr,
    "repeat-trend": RepeatTrend,
    "dynamic-factor": DynamicFactor,
}
DEFAULT_METHOD = "dynamic-surface"


def make_method(settings: Mapping[str, Any], prefix: str = "") -> Method:
    """Returns the method that a series' settings describe. In an error, `prefix` goes before a setting's name."""
    if isinstance(formula := settings.get("characteristics"), str):
        settings = {**settings, "characteristics": with_powers_meant(formula)}
    return _as_written(settings, prefix)


def _as_written(settings: Mapping[str, Any], prefix: str = "") -> Method:
    name = str(settings.get("method", DEFAULT_METHOD))
    if name not in METHODS:
        raise InputError(f"{prefix}method: there is no method '{name}'. {did_you_mean(name, METHODS)}")
    return validated(METHODS[name], {**settings, "method": name}, prefix)


def published_method(recorded: Mapping[str, Any]) -> Method:
    """Returns the method of a release's record, in which a setting that did not yet exist has its former default."""
    return _as_written(METHODS.get(recorded["method"], Method).former_defaults | dict(recorded))


def continued_method(settings: Mapping[str, Any], published: Method) -> Method:
    """Returns the method with which an edition goes on: these settings, over the defaults it was published with."""
    if settings.get("method", DEFAULT_METHOD) != published.method:
        return make_method(settings)
    kept = {name: old for name, old in published.former_defaults.items() if getattr(published, name) == old}
    # An edition that was published without the powers of its formula goes on without them.
    is_as_published = str(settings.get("characteristics")).replace(" ", "") == str(published.characteristics).replace(
        " ", ""
    )
    return (_as_written if is_as_published else make_method)(kept | dict(settings))
