"""A fit's summary, as text and as a notebook shows it."""

import textwrap
from collections.abc import Iterator
from html import escape
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..indexes.links import WHOLE_MARKET
from ..indexes.presentation import by_period, percent_change
from ..methods import Method

_WIDTH = 88
_MOST_INDEXES = 12
_MOST_TERMS = 25


class Section(NamedTuple):
    """A section of a summary is a table of text under a heading."""

    heading: str
    table: pd.DataFrame


class Summary(str):
    """A summary is text that a notebook shows as tables."""

    _facts: dict[str, str]
    _sections: list[Section]
    _notices: list[str]

    @classmethod
    def of(cls, facts: dict[str, str], sections: list[Section], notices: list[str]) -> Self:
        lines = [textwrap.fill(f"{name:<17}{text}", _WIDTH, subsequent_indent=" " * 17) for name, text in facts.items()]
        for heading, table in sections:
            lines += ["", heading, "-" * _WIDTH, table.to_string()]
        if notices:
            lines += ["", "Notices", "-" * _WIDTH]
            lines += [
                textwrap.fill(line, _WIDTH, subsequent_indent="  ") for notice in notices for line in notice.split("\n")
            ]
        summary = cls("\n".join(lines))
        summary._facts = facts
        summary._sections = sections
        summary._notices = notices
        return summary

    def page(self, picture: str = "") -> str:
        """Returns the summary as HTML, with this picture below its facts."""
        facts = self._facts
        sections = self._sections
        notices = self._notices
        left = 'style="text-align:left"'
        rows = "".join(f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>" for name, text in facts.items())
        tables = "".join(f"<h4>{escape(heading)}</h4>{table.to_html(border=0)}" for heading, table in sections)
        items = "".join(f"<li>{escape(notice)}</li>" for notice in notices)
        said = f"<h4>Notices</h4><ul>{items}</ul>" if notices else ""
        # A notebook would take the text between two dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore"><table>{rows}</table>{picture}{tables}{said}</div>'

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self.page()


def summary_of(
    method: Method,
    sizes: list[str],
    values: pd.DataFrame,
    base: str | None,
    statuses: pd.DataFrame,
    coefficients: pd.DataFrame,
    notices: list[str],
) -> Summary:
    """Returns the summary of a fit.

    Args:
        method: The method with its settings.
        sizes: The sizes, such as the floor area, that the method takes if no characteristics are given.
        values: The index table.
        base: The label of the reference period, or None if that is the first period.
        statuses: What became of each sale.
        coefficients: The prices of the characteristics, by period. It is empty if the method has none.
        notices: What the fit had to say.
    """
    periods = values.loc[values["area"] == WHOLE_MARKET, "period"].unique()
    counts = statuses["status"].value_counts()
    facts = {
        "Method": method.method,
        "Periods": f"{periods[0]} to {periods[-1]}, {len(periods):,} by {method.frequency}",
        "Base": f"{base or periods[0]} = 100",
        "Characteristics": _characteristics(method, sizes),
        "Sales": f"{len(statuses):,} read: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()),
    }
    sections = [*_latest_values(values, base), *_latest_coefficients(coefficients)]
    if len(reasons := statuses.loc[statuses["status"] != "used", "reason"].value_counts()):
        sections.append(Section("Sales left out", reasons.map("{:,}".format).rename_axis(None).to_frame("sales")))
    return Summary.of(facts, sections, notices)


def _characteristics(method: Method, sizes: list[str]) -> str:
    formula = method.characteristics or (sizes and f"the logs of {' and '.join(sizes)}")
    return f"{formula}{'' if method.prices_characteristics else ', only to find outliers'}" if formula else "none"


def _latest_values(values: pd.DataFrame, base: str | None) -> Iterator[Section]:
    indexes = values.groupby(["area", "component"], sort=False)
    rows = {}
    for (area, component), of_index in list(indexes)[:_MOST_INDEXES]:
        calendar, index = by_period(of_index)
        last = index.iloc[-1]
        changes = [percent_change(index["value"], lag).iloc[-1] for lag in (1, calendar.per_year)]
        rows[area if component == "property" else f"{area}, {component}"] = [
            _figure(last["value"], ".1f"),
            "" if np.isnan(last["lower"]) else f"{last['lower']:.1f} to {last['upper']:.1f}",
            *(_figure(change / 100, "+.1%") for change in changes),
            f"{last['sales']:,}",
            last["flag"],
            "" if base or index["start"].min() == values["start"].min() else index["period"].iloc[0],
        ]
    table = pd.DataFrame(rows, ["value", "95% interval", "on the period", "on the year", "sales", "flag", "own base"]).T
    shown = f", the first {len(rows)} of {len(indexes):,} indexes" if len(indexes) > len(rows) else ""
    yield Section(f"Values in {values['period'].max()}{shown}", table.loc[:, (table != "").any()])


def _latest_coefficients(coefficients: pd.DataFrame) -> Iterator[Section]:
    if coefficients.empty:
        return
    period = coefficients["period"].max()
    heading = f"Coefficients in {period}"
    latest = coefficients.loc[coefficients["period"] == period]
    for part in latest.columns.intersection(["stratum", "market"]):
        first = latest[part].iloc[0]
        count = latest[part].nunique()
        heading = f"{heading} for {first}, of {count:,} that are fitted apart"
        latest = latest.loc[latest[part] == first]
    shown = f", the first {_MOST_TERMS} of {len(latest):,} terms" if len(latest) > _MOST_TERMS else ""
    table = latest.set_index("term").rename_axis(None)[["estimate", "standard_error"]].iloc[:_MOST_TERMS]
    table = table.map(lambda number: _figure(number, ".4f")).set_axis(["estimate", "standard error"], axis=1)
    yield Section(heading + shown, table)


def _figure(number: float, style: str) -> str:
    return "" if np.isnan(number) else format(number, style)
