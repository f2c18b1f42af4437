"""The pages, in a real browser."""

import os
import re
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest
from browser import chromium
from support import ROLES, market, release, write_project

from rppi.flows import check
from rppi.models import GateError, price_index
from rppi.models.simulation.country import simulate_country
from rppi.tasks.report.drawing.maps import area_growth
from rppi.tasks.report.families import latest_figures

MARKUP = """</script><img src=x onerror=alert(1)>'"&$"""
ADDRESS = "Hidden Lane"
SALES = market(sales_per_week=90, years=2, areas=500).sales
SALES = SALES.assign(
    area=SALES["area"].replace({"A01": MARKUP, "A02": "__proto__"}),
    property_id=ADDRESS + SALES["property_id"],
    price=SALES["price"].astype("str").mask(SALES.index % 1000 == 7, ADDRESS),
    grade=SALES["grade"].mask(SALES["date"].between("2015-03-01", "2015-03-31")),
).rename(columns={"lot_area": MARKUP})
COLUMNS = {role: role for role in ROLES} | {"lot_area": MARKUP}
SERIES = {
    "monthly": {"frequency": "month", "by_area": True, "characteristics": "log(floor_area) + grade"},
    "land": {"method": "builder", "land": "constant", "frequency": "year"},
}
SMALL, MEDIAN = market(years=2).sales, {"main": {"method": "median", "frequency": "month"}}

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("pages")]


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    sales, sections = SALES[SALES["date"] <= "2015-12-15"], {"report": {"title": MARKUP}}
    return release(write_project(tmp_path_factory.mktemp("town"), sales, SERIES, roles=COLUMNS, sections=sections))


@contextmanager
def opened(browser, path, width=1200):
    """Fails on any message in the console, dialog, or request beyond the file."""
    page, faults = browser.new_page(viewport={"width": width, "height": 900}), []
    for event in ("console", "pageerror", "dialog"):
        page.on(event, faults.append)
    page.on("request", lambda request: request.url.startswith(path.parent.as_uri()) or faults.append(request))
    page.goto(path.as_uri())
    yield page
    assert page.locator("img").count() == 0 and faults == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.close()


def rows_of(page, table):
    return page.locator(table).evaluate_all(
        "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    )


@pytest.mark.parametrize("width", [1200, 360])
def test_the_bulletin_opens_with_the_latest_figures(browser, result, width):
    values = result.headline("monthly")["value"].to_numpy()[:-1]  # December is not complete
    changes = [round(100 * (values[-1] / values[before] - 1), 1) for before in (-2, -13)]
    with opened(browser, result.output / "report.html", width) as page:
        assert page.title() == f"{MARKUP}, 2015-11" and "year to November 2015" in page.inner_text(".lead")
        *figures, status = page.locator(".figures dt + dd").all_inner_texts()
        assert [float(each.replace("−", "-").strip("%")) for each in figures] == [round(values[-1], 1), *changes]
        assert status == "Final"
        assert "Rows in quarantine: 10 of" in page.inner_text(".attention")
        assert page.locator("#index-chart :is(.band, circle.provisional, .open)").count() == 3
        assert page.locator(".chart:visible:not(:has(svg))").count() == 0
        assert page.locator("#location .cells").count() == 1 and page.locator("#land .cells").count() == 2
        assert "noise_scale" in page.text_content("#index-quality") and "sales.csv" in page.inner_text("#provenance")
        page.emulate_media(media="print")
        assert page.locator("select:visible").count() == 0
        page.emulate_media(media="screen")


def test_any_of_500_areas_can_be_found_charted_and_compared(browser, result):
    latest = result.indexes.query("series == 'monthly' and period == '2015-12'").set_index("area")
    with opened(browser, result.output / "report.html") as page:
        assert page.locator("#area option").count() == len(latest) > 490
        page.click("#keep")
        page.fill("#areas input", "<IMG")
        page.locator("#areas tbody tr:visible a").click()
        assert page.locator("#index-chart .legend div").all_inner_texts() == [
            f"monthly: {MARKUP}",
            "monthly: Whole market",
        ]
        own = latest.loc[MARKUP]
        assert rows_of(page, "#values tr")[0][:3] == [
            "2015-12",
            f"{own.value:.1f}",
            f"{own.lower:.1f} to {own.upper:.1f}",
        ]

        shape = page.locator("#areas .area:visible").nth(40)
        shape.dispatch_event("click")
        assert page.input_value("#area") == shape.get_attribute("data-area")
        page.select_option("#area", "__proto__")
        page.click("#clear")
        page.select_option("#years", "1")
        page.locator("#index-chart").press("ArrowRight")
        assert page.inner_text("#index-chart .reading").startswith(f"2015-12: {latest.value['__proto__']:.1f} (")
        page.select_option("#measure", "year")
        page.select_option("#series", "land")
        page.select_option("#component", "structure")
        assert page.inner_text("#caption") == "land: Whole market, structure change on the year"

        page.fill("#areas input", "")
        page.click("#areas th:text('Sales in a year')")
        counts = [int(row[-1]) for row in rows_of(page, "#areas tbody tr")]
        assert counts == sorted(counts) and len(counts) == len(latest) - 1
        page.select_option("#areas select", "since 2014-01")
        assert page.inner_text("#areas figcaption:visible").strip() == "Growth since 2014-01"


def test_the_data_quality_part_accounts_for_every_row_and_links_to_the_data_docs(browser, result):
    with opened(browser, result.output / "report.html") as page:
        funnel = {row[0]: int(row[1].replace("−", "-").replace(",", "")) for row in rows_of(page, ".funnel:visible tr")}
        assert funnel["Rows read"] + sum(min(count, 0) for count in funnel.values()) == funnel["Used by monthly"]
        assert funnel["Quarantined"] == -10 and funnel["Outliers"] == -result.rows["monthly"].outliers
        assert rows_of(page, ".printed tbody tr")[0][::2] == ["price", "10"]
        [missing] = page.locator("[aria-label='Missing grade']").evaluate("box => box.chart.lines")
        assert {label for label, share in zip(missing["labels"], missing["y"], strict=True) if share} == {"2015-03"}
        page.click("text=Data Docs")
        assert (
            "10 unexpected values found" in page.inner_text("main") and MARKUP in page.locator("h5").all_inner_texts()
        )


def test_single_sales_show_only_on_request(result):
    def pages():
        return "".join(path.read_text() for path in result.output.rglob("*.html"))

    assert ADDRESS not in pages() and not re.search(r"S\d{8}", pages())
    check(write_project(result.output.parent, None, SERIES, roles=COLUMNS, sections={"report": {"sale_rows": True}}))
    assert f">{ADDRESS}<" in pages() and re.search(r"S\d{8}", pages())


def test_late_sales_are_shown_with_what_they_would_have_changed(browser, tmp_path):
    is_late = SMALL["date"].between("2015-06-01", "2015-06-30") & (SMALL["price"] > SMALL["price"].quantile(0.8))
    until_july = SMALL["date"] <= "2015-07-10"
    first = release(write_project(tmp_path, SMALL[until_july & ~is_late], MEDIAN), override_gates="slow")
    second = release(write_project(tmp_path, SMALL[until_july], MEDIAN, sections={"report": {}}))
    published = first.indexes.set_index("period")["value"]["2015-06"]
    in_time = price_index(SMALL[until_july], history_until="2015-07-10", **MEDIAN["main"])["value"].iloc[-2]
    assert in_time > 1.02 * published
    with opened(browser, second.output / "report.html") as page:
        [row] = rows_of(page, "#data-quality table:has-text('Would have been') tbody tr")
        gap = f"{in_time / published - 1:+.2%}"
        assert row == [
            "main",
            str(is_late.sum()),
            "0",
            "0",
            "2015-06",
            f"{published:.1f}",
            f"{in_time:.1f}",
            gap,
            "2015-06",
        ]
        assert "late changes would have moved 2015-06" in page.inner_text(".attention")


@pytest.mark.parametrize(
    ("flow", "factor", "cause"), [(check, 0, "max_bad_share"), (check, 100, "max_shift"), (release, 100, "max_shift")]
)
def test_a_stopped_run_leaves_the_data_quality_page(browser, tmp_path, flow, factor, cause):
    sales = SMALL.assign(price=SMALL["price"] * np.where(SMALL["date"] > pd.Timestamp("2015-06-30"), factor, 1))
    with pytest.raises(GateError, match=cause):
        flow(write_project(tmp_path, sales, {"main": MEDIAN["main"] | {"strata": "type"}}))
    with opened(browser, tmp_path / "output/data_quality.html", width=360) as page:
        assert cause in page.inner_text(".stopped") and os.fspath(tmp_path) not in page.content()
        assert page.locator("[aria-label=Rows] .bars").count() and "Valid sales" in page.inner_text(".funnel")
    assert (tmp_path / "output/data_docs/index.html").exists() and not (tmp_path / "output/report.html").exists()


def test_a_notice_keeps_its_cells_off_the_page(tmp_path):
    ids = SMALL["property_id"].mask(SMALL.index == 0, ADDRESS).mask(SMALL.index == 1, ADDRESS.upper())
    lines = check(write_project(tmp_path, SMALL[:200].assign(area=ids), MEDIAN))
    page = (tmp_path / "output/data_quality.html").read_text()
    assert ADDRESS in " ".join(lines) and "look alike" in page and ADDRESS.lower() not in page.lower()


def test_growth_is_not_ranked_from_before_an_area_s_first_sale():
    sales = SMALL[(SMALL["area"] != "A01") | (SMALL["date"] > "2015-03-01")]
    index = price_index(sales, by_area=True).assign(status="final")
    figures, parents = latest_figures(index, index["period"].max()), pd.Series("all", sorted(set(sales["area"])))
    rows = {row["area"]: row for row in area_growth("main", figures, parents)["rows"]}
    assert list(rows)[-1] == "A01" and np.isnan([rows["A01"]["on_year"], rows["A01"]["since_start"]]).all()
    values = index.query("area == 'A02'")["value"].to_numpy()
    assert rows["A02"]["on_year"] == pytest.approx(values[-1] / values[-5] - 1)


def test_a_country_leads_with_a_complete_month_and_opens_down_to_its_areas(browser, tmp_path):
    sales = simulate_country(cities=2, areas=3, sales_per_week=60, years=2, first_year=2014).sales
    sales = sales.loc[sales["date"] <= "2015-12-10"].replace({"type": {"terraced": MARKUP}})
    series = {"main": {"frequency": "month", "by_area": True, "by": ["type", "tier"]}}
    result = release(write_project(tmp_path, sales, series, {role: role for role in ROLES} | {"region": "city"}))
    november = result.headline("main").set_index("period").loc["2015-11"]
    with opened(browser, result.output / "report.html", width=390) as page:
        assert "November 2015" in page.inner_text(".lead") and "2015-12 is not complete" in page.inner_text(
            "#under-way"
        )
        assert f"{november['typical_price']:,.0f}" in page.inner_text(".lead")
        assert f"{november['transactions']} homes were sold" in page.inner_text("#volumes")
        assert f"type={MARKUP}" in page.inner_text("#breakdowns table:visible")
        shown = page.locator("#areas tbody tr:visible a")
        assert sorted(shown.all_inner_texts()) == ["city=C01", "city=C02"]
        page.get_by_label("Show the parts of city=C02").click()
        assert set(shown.all_inner_texts()) == set(sales.loc[sales["city"] == "C02", "area"])
        page.locator(".trail button").first.click()
        assert shown.count() == 2
        page.select_option("#measure", "price")
        assert "typical price" in page.inner_text("#caption")
