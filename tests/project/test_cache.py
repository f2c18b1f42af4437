import datetime as dt

import pytest
from support import CHARACTERISTICS, SCORED, market, write_project
from support import release as run

from rppi.models import InputError

SALES = market(years=2).sales.query("date >= '2014-08-01'")
WEEKLY = {"weekly": {"method": "ss-gam", "frequency": "week", "characteristics": CHARACTERISTICS, "basis_size": 10}}
HISTORY = {"history_until": "2014-12-31"}
QUARTERLY = {"quarterly": {"method": "ols"}}


def test_a_rerun_computes_nothing_and_a_new_week_fits_one_week(tmp_path):
    first = run(
        write_project(tmp_path, SALES[SALES["date"] <= "2015-03-01"], WEEKLY, release=HISTORY, sections=SCORED),
        as_of=dt.date(2015, 3, 1),
    )
    assert first.computed["period-fits"] == len(first.indexes)
    stored = {path: path.stat().st_mtime_ns for path in tmp_path.glob("[cl]*/**/*.*") if path.name != ".lock"}
    assert {path.suffix for path in stored} == {".parquet", ".json", ".sha256"}

    again = run(tmp_path / "rppi.toml", as_of=dt.date(2015, 3, 1))
    assert again.computed == {} and again.release is None
    assert stored == {path: path.stat().st_mtime_ns for path in tmp_path.glob("[cl]*/**/*.*") if path.name != ".lock"}

    # The new delivery also corrects an old sale, which must not cost a fit either.
    delivery = SALES[SALES["date"] <= "2015-03-08"].copy()
    delivery.loc[delivery.index[500], "price"] += 1000
    appended = run(
        write_project(tmp_path, delivery, WEEKLY, release=HISTORY, sections=SCORED), as_of=dt.date(2015, 3, 8)
    )
    assert appended.computed["period-fits"] == appended.computed["period-fits for scoring"] == 1
    assert not {"calibrate", "tune"} & set(appended.computed)

    # Another formula and another method on the same splines share them.
    more = WEEKLY | {"fisher": WEEKLY["weekly"] | {"formula": "fisher"}, "gam": WEEKLY["weekly"] | {"method": "gam"}}
    shared = run(write_project(tmp_path / "shared", delivery, more, release=HISTORY))
    assert shared.computed["period-fits"] == len(appended.indexes)
    assert shared.computed["outliers"] == 1


@pytest.mark.slow
def test_damaged_cache_files_are_computed_again(tmp_path):
    settings = write_project(tmp_path, SALES, QUARTERLY)
    first = run(settings)
    for path in tmp_path.glob("cache/**/*.parquet"):
        path.write_bytes(path.read_bytes()[:-20])
    second = run(settings)
    assert second.computed["period-fits"] == first.computed["period-fits"]
    assert second.quality.equals(first.quality)


@pytest.mark.slow
def test_a_damaged_or_newer_ledger_is_reported_and_left_alone(tmp_path):
    settings = write_project(tmp_path, SALES, QUARTERLY)
    run(settings)
    damage = {
        "releases/*/values.parquet": (lambda content: content[:-9], "damaged"),
        "sales/*.parquet": (lambda content: content + b"!", "damaged"),
        "releases/*/release.json": (lambda content: content.replace(b'"format": 1', b'"format": 2', 1), "Upgrade"),
    }
    for pattern, (spoil, message) in damage.items():
        path = next((tmp_path / "ledger").glob(pattern))
        content = path.read_bytes()
        path.write_bytes(spoil(content))
        with pytest.raises(InputError, match=message):
            run(settings)
        assert path.read_bytes() == spoil(content)
        path.write_bytes(content)
