"""Settles what a file does not state: its code page, its order of day and month, and its decimal marks.

A *topic* is one such question, such as the decimal mark of the price column, and a *reading* is its answer. A setting
gives the reading, or else the cells do. Where they cannot, or where deliveries disagree, nothing is guessed.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from ..core.errors import InputError, Notice
from .cells.dates import format_for
from .cells.numbers import as_numbers
from .cells.text import Evidence, alike_spellings

_MARK_NAMES = {".": "with a decimal point", ",": "with a decimal comma"}
# The topics. All but the first are followed by the name of a column.
_ENCODING = "encoding"
_ORDER = "date order of "
_MARK = "decimal mark of "
_UNIT = "unit of "
_TWO_CAPITALS = re.compile("[A-Z]{2}")
_FEWEST_DOUBTED = 20  # cells


class Doubt(NamedTuple):
    """A doubt says that a column may mean something else than it is read as. It holds a first release."""

    column: str
    text: str
    fix: str
    is_about_days: bool = False


@dataclass
class Conventions:
    """Settles and records how a delivery is read: its code page, date orders, decimal marks and units."""

    used: dict[str, str] = field(default_factory=dict)  # topic → reading; the release records it
    inferred: list[str] = field(default_factory=list)  # the topics that no setting decided
    notices: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def code_page(self, guesses: Mapping[str, tuple[str, str]], stated: str | None) -> None:
        """Records the delivery's code page, and refuses files that seem to have different ones.

        `guesses` holds each file's guessed code page, and a word as it reads in that code page.
        """
        if stated:
            self.used[_ENCODING] = stated
        pages = {page: file for file, (page, _) in guesses.items()}
        if len(pages) > 1:
            page, other_page = list(pages)[:2]
            conflict = f"{pages[page]} looks like {page}, and {pages[other_page]} like {other_page}."
            raise InputError(f"{conflict} {_advice(_ENCODING, page)}")
        for page, file in pages.items():
            self._record(_ENCODING, page, stated)
            _, word = guesses[file]
            opening = f"{file} is not Unicode, and is read as {page}: "
            self.notices.append(Notice.quoting(opening, word, f". {_advice(_ENCODING, page)}"))

    def skipped(self, names: Iterable[str]) -> None:
        """Adds a notice that names the tables which were not read because they lack the columns."""
        distinct = list(dict.fromkeys(names))
        if distinct:
            self.notices.append(f"Not read, for lack of the columns: {', '.join(distinct)}.")

    def date_orders(self, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        """Returns the order of day and month in each file where it matters, and refuses files that differ in it.

        `found` holds the evidence of each file's cells, and `stated` is the order that the settings give, if any.
        """

        def setting(order: str, example: str) -> str:
            return f'date_format = "{format_for(order, example)}"'

        orders = self._settle(_ORDER + column, column, found, stated, setting)
        files = {order: file for file, order in orders.items()}
        if len(files) > 1:
            readings = " but ".join(f"{order} in {file}" for order, file in files.items())
            raise InputError(f"'{column}' is {readings}. Write the dates alike in all files, or as 2016-12-31.")
        return orders

    def decimal_marks(self, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        """Returns the decimal mark in each file where it matters. The arguments are as in `date_orders`."""

        def setting(mark: str, example: str) -> str:
            number = as_numbers(pd.Series([example], dtype="str"), mark).iloc[0]
            return f'decimal = {{ {json.dumps(column, ensure_ascii=False)} = "{mark}" }} to read {number:.15g}'

        marks = self._settle(_MARK + column, column, found, stated, setting)
        files = {mark: file for file, mark in marks.items()}
        if len(files) > 1:
            self.notices.append(f"'{column}' has a decimal point in {files['.']}, and a decimal comma in {files[',']}.")
        return marks

    def unit(self, column: str, counts: Mapping[str, int]) -> str:
        """Returns the column's usual currency or unit, given how many cells have each, or '' if none has one."""
        if unit := commonest(counts):
            self._record(_UNIT + column, unit, None)
        return unit

    def is_numeric(self, column: str, numbers: int, filled: int) -> bool:
        """Returns whether a column counts as numbers, given how many of its filled cells are."""
        return 2 * numbers >= filled

    def spellings(self, column: str, text: pd.Series) -> None:
        """Adds a notice if the column has values that look alike.

        Merging them would be a guess: some codes do differ only in case or zeros.
        """
        if alike := alike_spellings(text):
            opening = f"'{column}' has values that look alike and may count as different, such as "
            notice = Notice.quoting(opening, "” and “".join(alike[:2]), ".")
            self.notices = list(dict.fromkeys([*self.notices, notice]))

    def midnights(self, column: str, offset: str) -> None:
        """Adds a doubt if the dates look like local midnights in UTC. `offset` is that of their time zone, or ''."""
        if offset:
            text = f"'{column}' looks like local midnights that were exported in UTC, so each date is a day too early"
            self._doubt(Doubt(column, text, f'If so, add time_zone = "{offset}" under [sales].', is_about_days=True))

    def codes(self, column: str, unread: int, other_codes: Iterable[str]) -> None:
        """Adds a doubt if cells that say NA count as empty, although the column's other values are codes like it."""
        if are_codes_like_na(unread, other_codes):
            text = f"'{column}' holds codes of two letters, but its cells with NA count as empty"
            name = json.dumps(column, ensure_ascii=False)
            fix = (
                f'If NA is a code, add recode = {{ {name} = {{ NA = "its name" }} }} under [sales]. '
                f'If it is not, add missing = {{ {name} = "NA" }}.'
            )
            self._doubt(Doubt(column, text, fix))

    def _doubt(self, doubt: Doubt) -> None:
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    def compare(self, released: Mapping[str, str]) -> None:
        """Compares what was inferred with how the last release read its files.

        Another code page or date order raises InputError. Another decimal mark or unit gives a notice.
        """
        for topic in self.inferred:
            now = self.used[topic]
            before = released.get(topic, now)
            if before == now:
                continue
            change = f"The {topic} was '{before}' in the last release, and now seems to be '{now}'."
            if not topic.startswith((_MARK, _UNIT)):
                raise InputError(f"{change} Check the delivery. {_advice(topic, now)}")
            self.notices.append(change)

    def _settle(
        self,
        topic: str,
        column: str,
        found: Mapping[str, Evidence],
        stated: str | None,
        setting: Callable[[str, str], str],
    ) -> dict[str, str]:
        """Returns the reading of a column in each file where it matters, or raises InputError if that is in doubt.

        `setting` turns a reading and an example of a cell into the line of rppi.toml that would state that reading.
        """
        certain = {evidence.fits[0] for evidence in found.values() if len(evidence.fits) == 1}
        readings = {}
        for file, evidence in found.items():
            fits = evidence.fits
            if not fits:
                continue
            place = f"{file}, row {evidence.row}:"
            cell = f"{place} '{evidence.example}' in '{column}'"
            ways = " or ".join(_MARK_NAMES.get(reading, reading) for reading in fits)
            settings = ", or ".join(setting(reading, evidence.example) for reading in fits)
            if stated and stated not in fits:
                raise InputError(f"{cell} is written {ways}, against the settings. Fix the file, or set {settings}.")
            if stated or len(fits) == 1:
                readings[file] = stated or fits[0]
            elif len(certain) == 1 and certain < set(fits):
                readings[file] = min(certain)
                doubt = f"could be written {ways}, and is read as in the other files."
                self.notices.append(
                    Notice(
                        f"{place} “{evidence.example}” in '{column}' {doubt} Set {settings}.",
                        f"{place} a cell in '{column}' {doubt}",
                    )
                )
            else:
                raise InputError(
                    f"{cell} could be written {ways}, and no other cell tells. Under [sales], add {settings}."
                )
            self._record(topic, readings[file], stated)
        return readings

    def _record(self, topic: str, reading: str, stated: str | None) -> None:
        self.used[topic] = reading
        if not stated and topic not in self.inferred:
            self.inferred.append(topic)


def are_codes_like_na(missing: int, other_values: Iterable[str]) -> bool:
    """Returns whether a column with so many missing cells and these other values may have NA among its codes."""
    codes = set(other_values)
    return missing >= _FEWEST_DOUBTED and len(codes) > 1 and all(map(_TWO_CAPITALS.fullmatch, codes))


def commonest(counts: Mapping[str, int]) -> str:
    """Returns the name with the highest count, or '' if there is none. A tie goes to the first in the alphabet."""
    return min(counts, key=lambda name: (-counts[name], name), default="")


def _advice(topic: str, reading: str) -> str:
    """Returns the sentence that tells the user how to confirm a code page or a date order."""
    setting = f'encoding = "{reading}"' if topic == _ENCODING else f'date_format = "{format_for(reading, "1/1/2000")}"'
    return f"If that is right, add {setting} under [sales]."
