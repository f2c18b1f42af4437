"""A file is typed alone and in pieces, by what its own cells suggest. The delivery as a whole then has the last word.

A survey keeps the evidence, and the readings that were assumed. Only a file whose assumptions turn out wrong is typed
again, so that a new file seldom touches the others.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field
from itertools import chain
from typing import Any

import pandas as pd

from ...models.core.errors import InputError
from ...models.reading.cells.numbers import marks_that_fit
from ...models.reading.cells.text import Evidence, alike_spellings
from ...models.reading.conventions import Conventions, commonest

# A topic is one question about one column, such as the order of day and month in "sale date".
Readings = dict[str, str]  # the answer, by the topic, and by the table if tables may differ in it
Observed = dict[str, list[Any]]  # by topic: what each piece of a file showed

# These are the questions.
_PAGE = "page"  # In which code page is the text?
_SKIPPED = "skipped"  # Which members of an archive were not read?
_ORDER = "order"  # In which order are day, month and year?
_MARK = "mark"  # Which is the decimal mark?
_UNIT = "unit"  # Which unit or currency stands beside the numbers?
_IS_NUMERIC = "kind"  # Does the column hold numbers?
_LABELS = "labels"  # How are the categories spelt?
_MIDNIGHTS = "midnights"  # Are the dates local midnights in UTC?
_CODES = "codes"  # Is NA one of the codes?
_KEPT_LABELS = 2000  # of each file, to compare its spellings with those of the others
_COMPARED_FILES = 12  # the latest, besides the first


@dataclass
class Survey(Conventions):
    """A survey stands in for the conventions while one file is typed. It refuses nothing, and keeps all evidence."""

    readings: Readings = field(default_factory=dict)
    observed: Observed = field(default_factory=dict)

    def code_page(self, guesses: Mapping[str, tuple[str, str]], stated: str | None) -> None:
        self._observe(_PAGE, "", [dict(guesses), stated])

    def skipped(self, names: Iterable[str]) -> None:
        self._observe(_SKIPPED, "", list(names))

    def date_orders(self, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        return self._assumed(_ORDER, column, found, stated)

    def decimal_marks(self, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        return self._assumed(_MARK, column, found, stated)

    def unit(self, column: str, counts: Mapping[str, int]) -> str:
        return self.readings.setdefault(self._observe(_UNIT, column, counts), commonest(counts)) if counts else ""

    def is_numeric(self, column: str, numbers: int, filled: int) -> bool:
        suggested = str(super().is_numeric(column, numbers, filled))
        return self.readings.setdefault(self._observe(_IS_NUMERIC, column, [numbers, filled]), suggested) == str(True)

    def spellings(self, column: str, text: pd.Series) -> None:
        first = text.iloc[: 4 * _KEPT_LABELS].dropna().unique()
        room = _KEPT_LABELS - sum(map(len, self.observed.get(_topic(_LABELS, column), [])))
        distinct = first if len(first) >= room else text.dropna().unique()
        self._observe(_LABELS, column, [*alike_spellings(text), *distinct[: max(room, 0)]])

    def midnights(self, column: str, offset: str) -> None:
        if offset:
            self._observe(_MIDNIGHTS, column, offset)

    def codes(self, column: str, unread: int, other_codes: Iterable[str]) -> None:
        self._observe(_CODES, column, [unread, list(other_codes)])

    def _assumed(self, question: str, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        assumed = {}
        for table, evidence in found.items():
            topic = self._observe(question, column, [table, stated, astuple(evidence)])
            if evidence.fits:
                assumed[table] = self.readings.setdefault(_topic(topic, table), stated or evidence.fits[0])
        return assumed

    def _observe(self, question: str, column: str, observation: Any) -> str:
        """Keeps an observation, and returns its topic."""
        topic = _topic(question, column)
        self.observed.setdefault(topic, []).append(observation)
        return topic


def settled_column_types(surveys: list[Observed]) -> Readings:
    """Returns which columns are numbers. That comes first, since it decides what other evidence there is."""
    return {
        topic: str(Conventions().is_numeric("", *map(sum, zip(*pieces, strict=True))))
        for topic, pieces in _by_topic(surveys).items()
        if topic.startswith(_topic(_IS_NUMERIC, ""))
    }


def settled_conventions(surveys: list[Observed]) -> tuple[Conventions, Readings]:
    """Returns the conventions of a delivery and its readings, from what was observed in each file.

    It raises InputError if a reading is in doubt.
    """
    conventions = Conventions()
    readings = settled_column_types(surveys)
    compared = _by_topic([*surveys[:1], *surveys[1:][-_COMPARED_FILES:]])
    for topic, pieces in _by_topic(surveys).items():
        question, _, column = topic.partition("\x1f")
        if question == _PAGE:
            _, stated = pieces[0]
            conventions.code_page({name: page for pages, _ in pieces for name, page in pages.items()}, stated)
        elif question == _SKIPPED:
            conventions.skipped(name for names in pieces for name in names)
        elif question == _LABELS:
            labels = [label for piece in compared.get(topic, []) for label in piece]
            labels += [label for piece in pieces for label in piece[:2]]  # any that are alike within a piece
            conventions.spellings(column, pd.Series(labels, dtype="str"))
        elif question == _MIDNIGHTS:
            conventions.midnights(column, max(pieces))
        elif question == _CODES:
            counts, codes = zip(*pieces, strict=True)
            conventions.codes(column, sum(counts), chain.from_iterable(codes))
        elif question == _UNIT:
            readings[topic] = conventions.unit(column, sum(map(Counter, pieces), Counter()))
        elif question in (_ORDER, _MARK):
            by_table = _settled_by_table(conventions, question, column, pieces)
            readings |= {_topic(topic, table): reading for table, reading in by_table.items()}
    return conventions, readings


def _settled_by_table(conventions: Conventions, question: str, column: str, pieces: list[Any]) -> dict[str, str]:
    """Returns each table's order of dates or decimal mark. A piece is its table, the user's setting and evidence."""
    evidence_by_table: dict[str, list[Evidence]] = {}
    for table, _, (fits, *details) in pieces:
        evidence_by_table.setdefault(table, []).append(Evidence(tuple(fits), *details))
    found = {
        table: _together(question, f"{table}: '{column}'", evidence) for table, evidence in evidence_by_table.items()
    }
    _, stated, _ = pieces[0]
    settle = conventions.date_orders if question == _ORDER else conventions.decimal_marks
    return settle(column, found, stated)


def _together(question: str, place: str, pieces: list[Evidence]) -> Evidence:
    """Returns the evidence of a table from that of its pieces."""
    pieces = [piece for piece in pieces if piece.fits]
    if not pieces:
        return Evidence()
    if question == _MARK:
        fits = marks_that_fit(sum((Counter(piece.counts) for piece in pieces), Counter()))
    else:
        possible = list(dict.fromkeys(order for piece in pieces for order in piece.fits))
        fits = tuple(order for order in possible if all(order in piece.fits for piece in pieces))
        if not fits:
            one = pieces[0]
            other = next(piece for piece in pieces if piece.fits != one.fits)
            raise InputError(
                f"{place} has dates in two orders, as '{one.example}' in row {one.row} and '{other.example}' in "
                f"row {other.row}. Write all alike."
            )
    telling = next((piece for piece in pieces if piece.fits == fits), pieces[0])
    return Evidence(fits, telling.row, telling.example)


def _by_topic(surveys: list[Observed]) -> Observed:
    joined: Observed = {}
    for observed in surveys:
        for topic, pieces in observed.items():
            joined.setdefault(topic, []).extend(pieces)
    return joined


def _topic(*parts: str) -> str:
    return "\x1f".join(parts)
