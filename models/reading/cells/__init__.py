"""Cells as text, numbers and dates, alike whether a file holds them typed or as text.

Of `models` it imports only `core`.
"""

from .dates import as_dates
from .numbers import as_numbers
from .text import as_text

__all__ = ["as_dates", "as_numbers", "as_text"]
