"""Hedonic imputation from a regression with a spline of location in each period."""

from typing import Literal

from pydantic import Field

from ..hedonic.period_fits import HedonicFitter
from ..indexes.baskets import BASKET_SIZE
from .base import FixedBasketMethod
from .ols import PeriodByPeriod


class SplineMethod(FixedBasketMethod):
    """A method that fits a spline of location in each period."""

    needs = ("x", "y")

    surface: Literal["thin-plate", "tensor"] = "thin-plate"
    """The kind of spline: Wood's "thin-plate" regression spline, or pyGAM's "tensor" product."""
    basis_size: int | None = Field(default=None, ge=4, le=1000)
    """The number of the spline's basis functions. By default it is a quarter of the usual sales, from 10 to 100."""
    window: int = Field(default=1, ge=1)
    """The number of trailing periods whose sales each spline is fitted on."""

    @property
    def basket_size(self) -> int:
        # A spline is expensive to evaluate, and far noisier than the mix of this many houses.
        return 2000 if self.is_anchored else BASKET_SIZE

    @property
    def fitter(self) -> HedonicFitter:
        return HedonicFitter(self.surface, self.basis_size, self.window)


class Gam(SplineMethod, PeriodByPeriod):
    """Hedonic imputation from each period's regression on the characteristics and a spline of location."""
