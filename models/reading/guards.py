"""Refuses settings that do not fit the sales, and that would give a wrong index although no row is bad."""

from ..core.errors import InputError
from ..core.periods import Frequency
from ..indexes.links import WHOLE_MARKET
from ..preparation.formula import column_uses
from .cells.date_forms import PRECISIONS
from .cells.text import name_key

RESERVED_AREA = f"An area is called '{WHOLE_MARKET}', which stands for the whole market. Rename it."


def check_frequency(frequency: Frequency, precision: int, date_column: str, prefix: str = "") -> None:
    """Refuses periods that are shorter than the time that a date stands for.

    `precision` is that time in months, or 0 for a single day. `prefix` goes before the setting's name in the error.
    """
    if PRECISIONS[frequency] < precision:
        period = next(name for name, months in PRECISIONS.items() if months == precision)
        raise InputError(
            f"{prefix}frequency is {frequency}, but '{date_column}' tells only the {period} of a sale. "
            f'Set frequency = "{period}".'
        )


def check_price_is_apart(characteristics: str | None, price_column: str, prefix: str = "") -> None:
    """Refuses a formula that reads the price, which would explain every change away."""
    if name_key(price_column) in map(name_key, column_uses(characteristics or "").all):
        raise InputError(
            f"{prefix}characteristics: '{price_column}' is the price itself, so the index would be flat. Take it out."
        )
