"""A file is typed alone and in pieces, by what its own cells suggest. The delivery as a whole then has the last word.

A survey keeps the evidence, and the readings that were assumed. Only a file whose assumptions turn out wrong is typed
again, so that a new file seldom touches the others.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass, field
from typing import Any

import pandas as pd

from ...models.core.errors import InputError
from ...models.reading.cells.numbers import marks_that_fit
from ...models.reading.cells.text import Evidence, alike_spellings
from ...models.reading.conventions import Conventions, commonest

Readings = dict[str, str]  # by the topic, and the table if tables may differ in it
_PAGE, _SKIPPED, _ORDER, _MARK, _UNIT, _KIND, _LABELS = "page", "skipped", "order", "mark", "unit", "kind", "labels"
_KEPT_LABELS = 2000  # of each file, to compare its spellings with those of the others
_COMPARED_FILES = 12  # the latest, besides the first


@dataclass
class Survey(Conventions):
    """A survey stands in for the conventions while one file is typed. It refuses nothing, and notes all evidence."""

    readings: Readings = field(default_factory=dict)
    observed: dict[str, list[Any]] = field(default_factory=dict)  # by topic: what each piece showed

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
        own = str(super().is_numeric(column, numbers, filled))
        return self.readings.setdefault(self._observe(_KIND, column, [numbers, filled]), own) == str(True)

    def spellings(self, column: str, text: pd.Series) -> None:
        first = text.iloc[: 4 * _KEPT_LABELS].dropna().unique()
        room = _KEPT_LABELS - sum(map(len, self.observed.get(_topic(_LABELS, column), [])))
        distinct = first if len(first) >= room else text.dropna().unique()
        self._observe(_LABELS, column, [*alike_spellings(text), *distinct[: max(room, 0)]])

    def _assumed(self, kind: str, column: str, found: Mapping[str, Evidence], stated: str | None) -> dict[str, str]:
        assumed = {}
        for table, evidence in found.items():
            topic = self._observe(kind, column, [table, stated, astuple(evidence)])
            if evidence.fits:
                assumed[table] = self.readings.setdefault(_topic(topic, table), stated or evidence.fits[0])
        return assumed

    def _observe(self, kind: str, column: str, observation: Any) -> str:
        self.observed.setdefault(topic := _topic(kind, column), []).append(observation)
        return topic


def settled_kinds(surveys: list[dict[str, list[Any]]]) -> Readings:
    """Returns which columns are numbers. That comes first, since it decides what other evidence there is."""
    return {
        topic: str(Conventions().is_numeric("", *map(sum, zip(*pieces, strict=True))))
        for topic, pieces in _by_topic(surveys).items()
        if topic.startswith(_topic(_KIND, ""))
    }


def settled(surveys: list[dict[str, list[Any]]]) -> tuple[Conventions, Readings]:
    """Returns the conventions of a delivery and its readings, from what was observed in each file.

    It raises InputError if a reading is in doubt.
    """
    conventions, readings = Conventions(), settled_kinds(surveys)
    compared = _by_topic([*surveys[:1], *surveys[1:][-_COMPARED_FILES:]])
    for topic, pieces in _by_topic(surveys).items():
        kind, _, column = topic.partition("\x1f")
        if kind == _PAGE:
            conventions.code_page({name: page for pages, _ in pieces for name, page in pages.items()}, pieces[0][1])
        elif kind == _SKIPPED:
            conventions.skipped(name for names in pieces for name in names)
        elif kind == _LABELS:
            labels = [label for own in compared.get(topic, []) for label in own]
            labels += [label for own in pieces for label in own[:2]]  # any that are alike within a piece
            conventions.spellings(column, pd.Series(labels, dtype="str"))
        elif kind == _UNIT:
            readings[topic] = conventions.unit(column, sum(map(Counter, pieces), Counter()))
        elif kind in (_ORDER, _MARK):
            by_table: dict[str, list[Evidence]] = {}
            for table, _, (fits, *rest) in pieces:
                by_table.setdefault(table, []).append(Evidence(tuple(fits), *rest))
            found = {table: _together(kind, f"{table}: '{column}'", own) for table, own in by_table.items()}
            settle = conventions.date_orders if kind == _ORDER else conventions.decimal_marks
            readings |= {_topic(topic, table): each for table, each in settle(column, found, pieces[0][1]).items()}
    return conventions, readings


def _together(kind: str, place: str, pieces: list[Evidence]) -> Evidence:
    """Returns the evidence of a table from that of its pieces."""
    if not (pieces := [each for each in pieces if each.fits]):
        return Evidence()
    if kind == _MARK:
        fits = marks_that_fit(sum((Counter(each.counts) for each in pieces), Counter()))
    else:
        possible = list(dict.fromkeys(order for each in pieces for order in each.fits))
        fits = tuple(order for order in possible if all(order in each.fits for each in pieces))
        if not fits:
            one, other = pieces[0], next(each for each in pieces if each.fits != pieces[0].fits)
            raise InputError(
                f"{place} has dates in two orders, as '{one.example}' in row {one.row} and '{other.example}' in "
                f"row {other.row}. Write all alike."
            )
    telling = next((each for each in pieces if each.fits == fits), pieces[0])
    return Evidence(fits, telling.row, telling.example)


def _by_topic(surveys: list[dict[str, list[Any]]]) -> dict[str, list[Any]]:
    joined: dict[str, list[Any]] = {}
    for observed in surveys:
        for topic, pieces in observed.items():
            joined.setdefault(topic, []).extend(pieces)
    return joined


def _topic(*parts: str) -> str:
    return "\x1f".join(parts)
