"""Hedonic imputation from a regression with a spline of location in each period."""

from typing import Literal

from pydantic import Field

from ..hedonic.period_fits import HedonicFitter
from .base import ImputationMethod
from .ols import PeriodByPeriod


class SplineMethod(ImputationMethod):
    needs = ("x", "y")

    surface: Literal["thin-plate", "tensor"] = "thin-plate"
    basis_size: int | None = Field(default=None, ge=4, le=1000)
    window: int = Field(default=1, ge=1)

    @property
    def fitter(self) -> HedonicFitter:
        return HedonicFitter(self.surface, self.basis_size, self.window)


class Gam(SplineMethod, PeriodByPeriod):
    pass
