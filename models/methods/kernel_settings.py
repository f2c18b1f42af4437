"""The settings that the geographically weighted methods share."""

from pydantic import Field

from ..gwr.neighbours import Kernel, Shape
from .base import Method


class KernelSettings(Method):
    """A method that weighs sales by their distance."""

    kernel: Shape = "bisquare"
    """The shape in which the weights fall with distance."""
    adaptive: bool = True
    """Whether a bandwidth counts the nearest sales, or else metres."""
    bandwidth: float | None = Field(default=None, ge=2)
    """The reach of the regression's weights, in sales or metres. By default it is cross-validated."""

    @property
    def weighting(self) -> Kernel:
        """The kernel that the settings describe. A bandwidth of zero is left to cross-validation."""
        return Kernel(self.kernel, self.adaptive, self.bandwidth or 0.0)
