"""The settings that the geographically weighted methods share."""

from pydantic import Field

from ..gwr.neighbours import Kernel, Shape
from .base import Method


class KernelSettings(Method):
    kernel: Shape = "bisquare"
    adaptive: bool = True
    bandwidth: float | None = Field(default=None, ge=2)

    @property
    def weighting(self) -> Kernel:
        """With a bandwidth of zero, it is left to cross-validation."""
        return Kernel(self.kernel, self.adaptive, self.bandwidth or 0.0)
