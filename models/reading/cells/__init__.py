"""Reads one column of cells as text, numbers or dates. A file may store them typed or as text.

`text`, `numbers` and `dates` each read a whole column. `date_forms` parses a single date.
`arrow_text` and `plain_numbers` are fast paths for the commonest columns.

Of `models`, this package imports only `core`.
"""

from .dates import as_dates
from .numbers import as_numbers
from .text import as_text

__all__ = ["as_dates", "as_numbers", "as_text"]
