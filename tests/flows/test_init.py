import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from deliveries import rows_of
from support import market, reference_data
from typer.testing import CliRunner

from rppi.cli.commands import app
from rppi.flows import init, run
from rppi.models import InputError
from rppi.models.preparation.formula import column_uses

# Rows and the sum of their prices, read and kept, as found with the csv module and openpyxl alone.
UK = (2000, 1_119_001_897, 1862, 912_751_820)
FILES = {
    "formats/ireland_register.csv": (899, 370_831_747, 853, 361_780_890),
    "formats/uk_price_paid_no_header.csv": UK,
    "formats/uk_price_paid_header_runs_on.csv": UK,
    "formats/france_dvf.txt": (2500, 789_285_496, 963, 292_053_785),
    "formats/nyc_rolling_sales.xlsx": (2282, 1_010_528_534, 1284, 876_609_342),
    "formats/melbourne.csv.gz": (34_857, 28_614_073_130, 27_247, 28_614_073_130),
    "kc_house_data.csv.gz": (21_613, 11_672_925_008, 21_613, 11_672_925_008),
}
# Only the register's manual tells that category B is not standard.
EDITS = {
    "formats/uk_price_paid_no_header.csv": 'column_15 = { keep = "A" }',
    "formats/uk_price_paid_header_runs_on.csv": 'transaction_category = { keep = "A" }',
}
# Wide bounds on the last value: London rose by some 70% in the 2010s.
LAST_VALUES = {
    "formats/uk_price_paid_no_header.csv": (150, 200),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", FILES)
def test_real_files_go_from_init_to_their_known_totals(tmp_path, name):
    settings = init(reference_data(name), tmp_path).settings
    text = settings.read_text(encoding="utf-8").replace("[sales.filters]", f"[sales.filters]\n{EDITS.get(name, '')}")
    settings.write_text(text, encoding="utf-8")
    rows = rows_of(settings)
    kept = rows.loc[rows["set_aside"] == ""]
    assert (len(rows), round(rows["price"].sum()), len(kept), round(kept["price"].sum())) == FILES[name]
    assert kept["date"].notna().all() and kept.filter(like="unreadable:").isna().all(axis=None)
    if name in LAST_VALUES:
        low, high = LAST_VALUES[name]
        assert low < run.fn(settings, series=["main"]).headline("main")["value"].iloc[-1] < high


def proposed(folder, sales, **saving):
    sales.to_csv(folder / "sales.csv", index=False, **saving)
    proposal = init(folder / "sales.csv", folder)
    return tomllib.loads(proposal.settings.read_text(encoding="utf-8")), proposal


SALES = market(years=1, keying_errors=0).sales
KEPT = ["date", "price", "floor_area", "lot_area", "area", "type"]


@pytest.mark.parametrize(
    "names",
    [
        "Kaufdatum,Kaufpreis (€),Wohnfläche,Grundstücksfläche,Stadtteil,Haustyp",
        "fecha_venta,precio,superficie construida,superficie solar,barrio,tipo",
        "TransactieDatum,Koopsom,Woonoppervlakte,Perceeloppervlakte,Wijkcode,Woningtype",
        "Data transakcji,Cena,Powierzchnia użytkowa,Powierzchnia działki,Dzielnica,Rodzaj",
    ],
)
def test_roles_are_found_in_other_languages(tmp_path, names):
    names = dict(zip(KEPT, names.split(","), strict=True))
    sales = SALES[:900][KEPT[::-1]].rename(columns=names)
    settings, proposal = proposed(tmp_path, sales, sep=";", decimal=",", date_format="%d.%m.%Y")
    assert settings["sales"]["columns"] == {role: names[role] for role in KEPT[:-1]}
    assert (settings["sales"]["path"], settings["sales"]["date_format"]) == ("sales.csv", "%d.%m.%Y")
    assert settings["series"]["main"]["frequency"] == "month"
    assert column_uses(settings["series"]["main"]["characteristics"]).all == {
        names[name] for name in ("floor_area", "lot_area", "type")
    }
    assert rows_of(proposal.settings)["floor_area"].tolist() == SALES["floor_area"][:900].tolist()


def test_no_id_and_nothing_worked_out_from_price_or_date_is_a_characteristic(tmp_path):
    per_size = SALES["price"] / SALES["floor_area"]
    sales = SALES[["date", "price", "grade"]].assign(
        m2=per_size.round(1),
        size=SALES["floor_area"],
        quality=np.log(SALES["price"]).round(3),
        category=pd.qcut(SALES["price"], 4, labels=list("abcd")),
        condition=pd.qcut(per_size, 5, labels=False),
        tax_class=np.where(SALES["price"] > 4e5, "high", SALES["type"]),
        season_type=SALES["date"].dt.quarter.map("s{}".format),
        type_id=SALES["type"].factorize()[0],
        row=range(len(SALES)),
    )
    settings, _ = proposed(tmp_path, sales)
    assert settings["series"]["main"]["characteristics"] == "log(size) + grade"


def test_values_alone_give_the_date_the_price_and_the_place(tmp_path):
    sales = pd.DataFrame({"a": 60 + SALES["y"] / 1e5, "b": SALES.index + 10**6, "c": SALES["price"].round(-3)})
    sales = sales.assign(a=(sales["a"] - sales["a"].median() + 60).round(6), d=SALES["date"].dt.strftime("%Y%m%d"))
    settings, _ = proposed(tmp_path, sales.assign(e=(10 + (SALES["x"] - SALES["x"].median()) / 1e5).round(6)))
    assert settings["sales"]["columns"] == {"date": "d", "price": "c", "x": "e", "y": "a"}


@pytest.mark.parametrize(("part", "frequency", "last"), [("quarter", "quarter", 10), ("month", "month", 12)])
def test_a_year_and_its_part_make_the_date(tmp_path, part, frequency, last):
    sales = pd.DataFrame({"year_built": 1950 + SALES["grade"], "year": 2014, part: getattr(SALES["date"].dt, part)})
    settings, proposal = proposed(tmp_path, sales.assign(price=SALES["price"]))
    assert settings["series"]["median"]["frequency"] == frequency
    assert rows_of(proposal.settings)["date"].max() == pd.Timestamp(2014, last, 1)


def test_init_leaves_an_ambiguous_date_to_the_user(tmp_path):
    _, proposal = proposed(tmp_path, SALES[["date", "price"]], date_format="01/%m/%Y")
    assert re.match(r"Whether 01/\d\d/2014 is day first or month first", proposal.doubts[0])
    with pytest.raises(InputError, match="date_format"):
        rows_of(proposal.settings)
    proposal.settings.write_text(proposal.settings.read_text().replace('# date_format = "%d', 'date_format = "%d'))
    assert rows_of(proposal.settings)["date"].dt.month.tolist() == SALES["date"].dt.month.tolist()


def test_the_commands(tmp_path, monkeypatch):
    def rppi(*arguments):
        done = CliRunner().invoke(app, arguments)
        return done.exit_code, done.output

    monkeypatch.chdir(tmp_path)
    SALES[KEPT].to_csv("my sales.csv")
    status, said = rppi("init", "my*.csv", "--dir", "project")
    assert status == 0 and "price = 'price'" in said and "Could not tell:\n  A column for x and y" in said
    status, said = rppi("check", "project")
    assert status == 0 and "main: dynamic-surface, 2014-01 to 2014-12" in said
    assert rppi("init", "my*.csv", "--dir", "project")[0] == 2
    settings = tmp_path / "project/rppi.toml"
    settings.write_text(settings.read_text().replace("log(floor_area)", "log(flor_area)"))
    status, said = rppi("check", "project")
    assert status == 2 and "Did you mean 'floor_area'?" in said

    (tmp_path / "other.csv").write_text("name,colour\nx,red\n")
    assert "Which columns hold the date and the price" in rppi("init", "other.csv")[1]
    assert "sales.columns.date: this setting is needed" in rppi("check")[1]
