"""The public home of the base classes for a method that is fitted again each period."""

from .indexes.refitting import Levels, Refit, RefittingFitter, WindowFitter

__all__ = ["Levels", "Refit", "RefittingFitter", "WindowFitter"]
