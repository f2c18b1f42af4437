"""A fit's summary, as text and as a notebook shows it."""

import textwrap
from collections.abc import Iterator
from html import escape
from typing import Self

import numpy as np
import pandas as pd

from ..indexes.links import WHOLE_MARKET
from ..indexes.presentation import by_period, percent_change
from ..methods import Method

_WIDTH, _MOST_INDEXES, _MOST_TERMS = 88, 12, 25
Section = tuple[str, pd.DataFrame]  # a heading, and its table of text


class Summary(str):
    """A summary is text that a notebook shows as tables."""

    _parts: tuple[dict[str, str], list[Section], list[str]]

    @classmethod
    def of(cls, facts: dict[str, str], sections: list[Section], notices: list[str]) -> Self:
        lines = [textwrap.fill(f"{name:<17}{text}", _WIDTH, subsequent_indent=" " * 17) for name, text in facts.items()]
        for heading, table in sections:
            lines += ["", heading, "-" * _WIDTH, table.to_string()]
        if notices:
            lines += ["", "Notices", "-" * _WIDTH]
            lines += [
                textwrap.fill(line, _WIDTH, subsequent_indent="  ") for each in notices for line in each.split("\n")
            ]
        summary = cls("\n".join(lines))
        summary._parts = facts, sections, notices
        return summary

    def page(self, picture: str = "") -> str:
        """Returns the summary as HTML, with this picture below its facts."""
        facts, sections, notices = self._parts
        left = 'style="text-align:left"'
        rows = "".join(f"<tr><th {left}>{name}</th><td {left}>{escape(text)}</td></tr>" for name, text in facts.items())
        tables = "".join(f"<h4>{escape(heading)}</h4>{table.to_html(border=0)}" for heading, table in sections)
        items = "".join(f"<li>{escape(each)}</li>" for each in notices)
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
    periods, counts = values.loc[values["area"] == WHOLE_MARKET, "period"].unique(), statuses["status"].value_counts()
    facts = {
        "Method": method.method,
        "Periods": f"{periods[0]} to {periods[-1]}, {len(periods):,} by {method.frequency}",
        "Base": f"{base or periods[0]} = 100",
        "Characteristics": _characteristics(method, sizes),
        "Sales": f"{len(statuses):,} read: " + ", ".join(f"{count:,} {status}" for status, count in counts.items()),
    }
    sections = [*_latest_values(values, base), *_latest_coefficients(coefficients)]
    if len(reasons := statuses.loc[statuses["status"] != "used", "reason"].value_counts()):
        sections.append(("Sales left out", reasons.map("{:,}".format).rename_axis(None).to_frame("sales")))
    return Summary.of(facts, sections, notices)


def _characteristics(method: Method, sizes: list[str]) -> str:
    formula = method.characteristics or (sizes and f"the logs of {' and '.join(sizes)}")
    return f"{formula}{'' if method.prices_characteristics else ', only to find outliers'}" if formula else "none"


def _latest_values(values: pd.DataFrame, base: str | None) -> Iterator[Section]:
    indexes, rows = values.groupby(["area", "component"], sort=False), {}
    for (area, component), own in list(indexes)[:_MOST_INDEXES]:
        calendar, own = by_period(own)
        last, changes = own.iloc[-1], (percent_change(own["value"], lag).iloc[-1] for lag in (1, calendar.per_year))
        rows[area if component == "property" else f"{area}, {component}"] = [
            _figure(last["value"], ".1f"),
            "" if np.isnan(last["lower"]) else f"{last['lower']:.1f} to {last['upper']:.1f}",
            *(_figure(each / 100, "+.1%") for each in changes),
            f"{last['sales']:,}",
            last["flag"],
            "" if base or own["start"].min() == values["start"].min() else own["period"].iloc[0],
        ]
    table = pd.DataFrame(rows, ["value", "95% interval", "on the period", "on the year", "sales", "flag", "own base"]).T
    shown = f", the first {len(rows)} of {len(indexes):,} indexes" if len(indexes) > len(rows) else ""
    yield f"Values in {values['period'].max()}{shown}", table.loc[:, (table != "").any()]


def _latest_coefficients(coefficients: pd.DataFrame) -> Iterator[Section]:
    if coefficients.empty:
        return
    heading = f"Coefficients in {(period := coefficients['period'].max())}"
    latest = coefficients.loc[coefficients["period"] == period]
    for part in latest.columns.intersection(["stratum", "market"]):
        first, count = latest[part].iloc[0], latest[part].nunique()
        heading, latest = (
            f"{heading} for {first}, of {count:,} that are fitted apart",
            latest.loc[latest[part] == first],
        )
    shown = f", the first {_MOST_TERMS} of {len(latest):,} terms" if len(latest) > _MOST_TERMS else ""
    table = latest.set_index("term").rename_axis(None)[["estimate", "standard_error"]].iloc[:_MOST_TERMS]
    yield heading + shown, table.map(lambda each: _figure(each, ".4f")).set_axis(["estimate", "standard error"], axis=1)


def _figure(number: float, style: str) -> str:
    return "" if np.isnan(number) else format(number, style)
