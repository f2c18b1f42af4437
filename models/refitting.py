"""The public home of the base class for a new method that is fitted again each period."""

from .indexes.refitting import WindowFitter

__all__ = ["WindowFitter"]
