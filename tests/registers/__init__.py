"""Invented sales, written in the shapes of public registers.

Each generator takes a folder and a seed, writes one file, and returns what is true of it. None uses the product.
"""

from .france import france
from .ireland import ireland
from .king_county import king_county
from .melbourne import melbourne
from .new_york import new_york
from .united_kingdom import uk_header_runs_on, uk_no_header

__all__ = ["france", "ireland", "king_county", "melbourne", "new_york", "uk_header_runs_on", "uk_no_header"]
