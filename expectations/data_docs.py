"""Great Expectations' Data Docs for a suite's results."""

from functools import cache
from html import escape
from typing import Any

from ..models.reading.checks import Check
from .checks import great_expectations

_SECTIONS = "{% for section in sections %}{% set section_loop = loop %}{% include 'section.j2' %}{% endfor %}"


def data_docs(name: str, checks: list[Check], columns: list[str], failed: list[int], rows: int) -> str:
    """Returns the HTML body of the page of results, made from counts alone so that it shows no cell.

    The stock page around it is left out: it fetches scripts from other hosts, and tells one that it was opened.
    """
    gx = great_expectations()
    from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer

    results = []
    for check, column, count in zip(checks, columns, failed, strict=True):
        is_single = "column" in check.arguments
        expectation = getattr(gx.expectations, check.expectation)(
            **check.arguments | ({"column": _as_text(column)} if is_single else {}),
            description=_as_text(f"Fails where {column} {check.reason}."),
        )
        counts = {"element_count": rows, "unexpected_count": count, "unexpected_percent": 100 * count / rows}
        results.append(gx.core.ExpectationValidationResult(not count, expectation.configuration, counts))
    met = failed.count(0)
    statistics = {
        "evaluated_expectations": len(checks),
        "successful_expectations": met,
        "unsuccessful_expectations": len(checks) - met,
        "success_percent": 100 * met / len(checks),
    }
    meta = {"run_id": gx.core.RunIdentifier(name), "batch_kwargs": {"data_asset_name": name}}
    suite = gx.core.ExpectationSuiteValidationResult(
        met == len(checks), results, name, statistics=statistics, meta=meta
    )
    return _template().render(ValidationResultsPageRenderer().render(suite).to_json_dict())


def _as_text(text: str) -> str:
    """Escapes a heading or description, which the library does not do, and in which $ would start a parameter."""
    return escape(text).replace("$", "&#36;")


@cache
def _template() -> Any:
    from great_expectations.render.view.view import DefaultJinjaPageView

    return DefaultJinjaPageView().env.from_string(_SECTIONS)
