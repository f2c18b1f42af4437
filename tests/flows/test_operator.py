"""An operator's years, in any order: no final value changes or is wrong, and every row is accounted for."""

import calendar
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from support import CHARACTERISTICS, ROLES, finals, market, release, write_project

from rppi.flows import approve, recover, verify
from rppi.models import GateError, InputError
from rppi.project.ledger import Ledger

MARKET = market(sales_per_week=40, years=4, first_year=2013)
SALES = MARKET.sales.assign(age=MARKET.sales["age"].mask(MARKET.sales.index % 70 == 0, 0))
SALES["side"] = np.where(SALES["area"] <= "A03", "east", "west")
TRUTH = MARKET.true_index("month").query("component == 'property'").set_index("period")["value"]
KEY = ["series", "edition", "area", "component", "period"]
MAIN = {"method": "time-dummy", "frequency": "month", "characteristics": CHARACTERISTICS}
BY_REGION = {"frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}
COLUMNS = {role: role for role in ROLES} | {"region": "side"}
ADDED = {"aged": {"method": "ols", "characteristics": "log(age) + C(grade)"}, "spar": {"method": "spar"}}


class Killed(BaseException):
    """Stands for the end of the process. The tests of faults kill real ones."""


class Operator(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.folder = Path(tempfile.mkdtemp()) / "project"
        self.folder.mkdir()
        self.series, self.roles = {"main": MAIN, "regions": BY_REGION}, COLUMNS
        self.conversions = []
        self.aliases, self.recode = {}, {}
        self.price_column, self.type_names = "price", {}  # as the register writes them now
        self.month, self.rows, self.sent = pd.Period("2014-01"), {}, SALES[:0]
        self.published, self.releases, self.backup = None, {}, None

    def teardown(self):
        shutil.rmtree(self.folder.parent)

    def write(self, name, sales):
        sales = sales.assign(type=sales["type"].replace(self.type_names)).rename(columns={"price": self.price_column})
        sales.to_csv(self.folder / f"sales_{name}.csv", index=False)
        self.rows[f"sales_{name}.csv"] = len(sales)

    def deliver(self, spoil=lambda sales: sales, corrections=0):
        """Writes the next month's file, under a name that sorts against the calendar."""
        self.month += 1
        self.name = f"{calendar.month_abbr[self.month.month]}_{self.month.year}"
        new = SALES[SALES["date"] <= self.month.end_time + pd.Timedelta(days=3)].drop(self.sent.index)
        corrected = self.sent.sample(corrections, random_state=len(self.sent))
        self.sound = pd.concat([corrected.assign(price=corrected["price"] + 100 + len(self.rows)), new])
        self.sent = pd.concat([self.sent, new])
        self.write(self.name, spoil(self.sound))

    def run(self, **options):
        names = {"path": "sales_*.csv", "aliases": self.aliases, "recode": self.recode, "conversions": self.conversions}
        result = release(write_project(self.folder, None, self.series, self.roles, **names), **options)
        if result.draft:
            approve(self.folder, by="the operator")
        excluded, quarantined = (pd.read_csv(self.folder / f"output/{name}.csv") for name in ("excluded", "quarantine"))
        for name, counts in result.rows.items():
            assert counts.used + counts.quarantined + counts.outliers + counts.filtered == sum(self.rows.values())
            listed = excluded[excluded["series"] == name]
            assert len(listed) == len(listed[["file", "row"]].drop_duplicates()) == counts.outliers + counts.filtered
            assert counts.quarantined <= len(quarantined) and listed["reason"].notna().all()
        assert result.rows["main"].quarantined == 0
        regions = result.indexes.query("series == 'regions'").pivot(
            index="period", columns="area", values="transactions"
        )
        assert (regions["side=east"] + regions["side=west"]).equals(regions["all"].rename(None))
        assert finals(result.headline("main"))["period"].max() == str(self.month)

    @initialize()
    def start(self):
        self.deliver()
        self.run()

    @rule(corrections=st.sampled_from([0, 15]), is_draft=st.booleans())
    def deliver_and_correct(self, corrections, is_draft):
        self.deliver(corrections=corrections)
        self.run(draft=is_draft)

    @precondition(lambda self: not self.type_names)
    @rule()
    def recode_a_value(self):
        self.type_names = {"detached": "D"}
        self.deliver()
        with pytest.raises(GateError, match=r"\[sales.recode\]"):
            self.run()
        self.recode = {"type": {"D": "detached"}}
        self.run()

    @rule(is_converted=st.booleans())
    def get_one_region_in_thousands(self, is_converted):
        def in_thousands(sales):
            is_hit = (sales["side"] == "west") & (sales["date"].dt.to_period("M") == self.month)
            return sales.assign(price=sales["price"].mask(is_hit, sales["price"] / 1000))

        # The first days of this month came with the last file, and were right.
        self.deliver(in_thousands)
        with pytest.raises(GateError, match="side=west"):
            self.run()
        if is_converted:
            days = {"since": f"{self.month}-04", "until": str(self.month.end_time.date())}
            self.conversions.append({"column": "price", "factor": 1000, "where": {"side": "west"}} | days)
        else:
            self.write(self.name, self.sound)
        self.run()

    @rule()
    def rename_a_column(self):
        self.price_column = f"amount {len(self.rows)}"
        self.deliver()
        with pytest.raises(InputError, match=r"\[sales.aliases\]"):
            self.run()
        self.aliases = {"price": [*self.aliases.get("price", []), self.price_column]}
        self.run()

    @rule(name=st.sampled_from(list(ADDED)))
    def add_a_series(self, name):
        self.series = self.series | {name: ADDED[name]}
        self.roles = COLUMNS | ({"appraisal": "appraisal"} if "spar" in self.series else {})
        self.run()

    @rule(is_missing=st.booleans())
    def restore_a_backup(self, is_missing):
        ledger, releases = self.folder / "ledger", len(self.releases)
        self.backup = self.backup or shutil.copytree(ledger, self.folder.parent / "backup")
        shutil.rmtree(ledger)
        if not is_missing:
            shutil.copytree(self.backup, ledger)
        if Ledger(ledger).releases < releases:
            with pytest.raises(InputError, match="rppi recover"):
                self.run()
            recover(self.folder)

    @rule(at_write=st.integers(1, 24), is_draft=st.booleans())
    def kill(self, at_write, is_draft):
        self.deliver()
        writes, replace = [], Path.replace

        def dying(source, target):
            writes.extend([] if "cache" in Path(target).parts else [target])
            if len(writes) == at_write:
                raise Killed
            return replace(source, target)

        with patch.object(Path, "replace", dying), suppress(Killed):
            self.run(draft=is_draft)
        self.no_final_value_changes_or_is_wrong()
        self.run()

    @rule(square_feet=st.booleans())
    def override(self, square_feet):
        def holiday(sales):
            return sales[(sales["date"] > self.month.end_time) | (np.arange(len(sales)) % 5 == 0)]

        self.deliver(holiday)
        with suppress(GateError):  # unless the month before, or the same a year ago, was as thin
            return self.run()
        if square_feet:
            self.write(self.name, holiday(self.sound.assign(floor_area=10.76 * self.sound["floor_area"])))
            with pytest.raises(GateError, match="'floor_area'"):
                self.run(override_gates="holidays")
            self.write(self.name, holiday(self.sound))
            with pytest.raises(GateError):
                self.run()
        self.run(override_gates="holidays")

    @invariant()
    def no_final_value_changes_or_is_wrong(self):
        ledger = Ledger(self.folder / "ledger")
        values = finals(ledger.values()).set_index(KEY)
        if self.published is not None:
            pd.testing.assert_frame_equal(values.loc[self.published.index], self.published, check_exact=True)
        assert values.index.is_unique and verify(self.folder).releases >= len(self.releases)
        assert all(self.releases.setdefault(number, link) == link for number, link in enumerate(ledger.hashes))
        self.published, main = values, values.loc["main"].droplevel([0, 1, 2])
        errors = np.log(main["value"] / TRUTH[main.index])
        assert errors.abs().max() < 0.15 and (main["flag"] != "imputed").all()


@pytest.mark.slow
def test_an_operator_cannot_change_or_spoil_a_final_value():
    # Shrinking would replay hundreds of runs; the failing steps are printed as they were.
    options = settings(
        max_examples=2,
        stateful_step_count=12,
        deadline=None,
        database=None,
        phases=[Phase.generate],
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(seed(1)(Operator), settings=options)


@pytest.mark.slow
def test_an_operator_meets_each_trouble_once():
    """Hypothesis leaves some rules out of each story."""
    operator = Operator()
    steps = [
        operator.start,
        lambda: operator.restore_a_backup(is_missing=True),
        operator.recode_a_value,
        lambda: operator.add_a_series("spar"),
        lambda: operator.override(square_feet=True),
        operator.rename_a_column,
        lambda: operator.get_one_region_in_thousands(is_converted=True),
        lambda: operator.kill(at_write=6, is_draft=False),
        lambda: operator.add_a_series("aged"),
        lambda: operator.restore_a_backup(is_missing=False),
        lambda: operator.deliver_and_correct(corrections=15, is_draft=True),
    ]
    for step in steps:
        step()
        operator.no_final_value_changes_or_is_wrong()
    assert len(operator.releases) == 9
    operator.teardown()
