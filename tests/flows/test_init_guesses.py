"""`init` tests each guess on the data, so a misleading or unknown name does not decide it."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from deliveries import rows_of

from rppi.flows import init
from rppi.models.preparation.formula import column_uses

COUNT = 900


class Register:
    """Sales over three years in six districts, with random numbers to add further columns."""

    def __init__(self, folder):
        self.folder, self.rng = folder, np.random.default_rng(0)
        self.size, self.district = self.rng.lognormal(4.5, 0.35, COUNT).round(), self.rng.integers(6, size=COUNT)
        self.date = pd.Timestamp("2018-01-01") + pd.to_timedelta(self.rng.integers(1095, size=COUNT), "D")

    def price(self, effect=0.0):
        growth, noise = (self.date - self.date.min()).days / 5000, self.rng.normal(0, 0.08, COUNT)
        return (3000 * self.size * np.exp(0.1 * self.district + growth.to_numpy() + effect + noise)).round(-3)

    def table(self, effect=0.0, **columns):
        usual = {"date": self.date, "price": self.price(effect), "floor_area": self.size}
        return pd.DataFrame(usual | {"district": [f"D{each}" for each in self.district]} | columns)

    def sell_twice(self):
        """Makes the second half of the sales resales of the first, and returns each sale's house."""
        houses = np.arange(COUNT) % (COUNT // 2)
        self.size, self.district = self.size[houses], self.district[houses]
        return houses

    def propose(self, table):
        table.to_csv(self.folder / "sales.csv", index=False)
        proposal = init(self.folder / "sales.csv", self.folder)
        self.path, self.guesses, self.doubts = proposal.settings, *map("\n".join, (proposal.guesses, proposal.doubts))
        self.settings = tomllib.loads(self.path.read_text(encoding="utf-8"))
        self.formula = self.settings["series"].get("main", {}).get("characteristics", "")
        return self.settings["sales"].get("columns", {})

    @property
    def used(self):
        return column_uses(self.formula).all - {"floor_area"}

    def kept(self):
        return rows_of(self.path).query("set_aside == ''")


@pytest.fixture
def register(tmp_path):
    return Register(tmp_path)


def test_a_lot_of_many_flats_is_no_property_and_a_deed_of_many_flats_is_left_out(register):
    building = np.arange(COUNT) // 10
    table = register.table(block=building // 3, lot=building % 3, address=[f"{n // 10} Elm, {n}" for n in range(COUNT)])
    table.loc[:59, ["date", "price"]] = table.groupby(building)[["date", "price"]].transform("first")
    roles = register.propose(table.drop(columns=["floor_area", "district"]))
    assert roles["property_id"] == ["block", "lot", "address"]
    assert len(register.kept()) == COUNT - 60 and "repeat-sales" not in register.settings["series"]


def test_an_address_in_two_spellings_does_not_split_a_house(register):
    house = register.sell_twice()
    address = [f"{each} Elm {'St' if row == each else 'Street'}" for row, each in enumerate(house)]
    assert register.propose(register.table(parcel_id=house, address=address))["property_id"] == "parcel_id"


@pytest.mark.parametrize("witness", ["floor area", "prices"])
def test_an_id_whose_resales_are_other_houses_is_a_doubt(register, witness):
    table = register.table(property_id=np.arange(COUNT) % 500)
    assert "property_id" not in register.propose(table.drop(columns=["floor_area"] if witness == "prices" else []))
    assert f"Not 'property_id', it seems: the {witness}" in register.doubts


def test_a_row_counter_is_no_id_and_an_unnamed_code_with_true_resales_is(register):
    counter, codes = np.arange(COUNT) % (COUNT - 3), [f"K{each:05}" for each in register.sell_twice()]
    assert register.propose(register.table(_id=counter, zq=codes))["property_id"] == "zq"
    assert not register.used


def test_street_number_and_unit_identify_a_property(register):
    house = register.sell_twice()
    parts = {"logradouro": [f"Rua {each // 20}" for each in house], "numero": house // 4 % 5, "complemento": house % 4}
    roles = register.propose(register.table(**parts))
    assert roles["property_id"] == list(parts) and "site" not in roles


@pytest.mark.parametrize(("spread", "site"), [(0.15, "project"), (0, None)])
def test_a_development_is_a_site_only_if_its_prices_are_alike(register, spread, site):
    project = register.rng.integers(90, size=COUNT)
    table = register.table(register.rng.normal(0, spread, 90)[project], project=[f"Court {each}" for each in project])
    table["price"] = (table["price"] / table["floor_area"] * 90).round(-3)
    assert register.propose(table.drop(columns="floor_area")).get("site") == site


@pytest.mark.parametrize(("bulk", "site"), [(30, "street"), (0, None)])
def test_a_street_is_a_site_only_if_one_was_sold_in_bulk(register, bulk, site):
    table = register.table(street=[f"Road {each % 100}" for each in range(COUNT)])
    table.loc[table.index < bulk, ["street", "date"]] = "New Road", register.date[0]
    assert register.propose(table).get("site") == site


def test_figures_about_the_place_are_neither_area_nor_characteristic(register):
    counts = {name: register.rng.integers(1, 5, COUNT) for name in ("num_bed", "num_bath")}
    figures = {"district_earnings": 30_000 + 700 * (register.district % 5), "school": 2.5 * register.district}
    table = register.table(**figures, **counts).rename(columns={"district": "suburb"})
    assert register.propose(table)["area"] == "suburb" and register.used == set(counts)
    assert "they describe the place: district_earnings, school" in register.guesses


def test_what_varies_smoothly_with_the_coordinates_is_left_to_the_map(register):
    x, y = register.rng.uniform(-5000, 5000, (2, COUNT)).round()
    register.propose(register.table(x / 2e4, x=x, y=y, uphill=((x + 5000) / 900).round(2)))
    assert register.settings["sales"]["crs"] == "planar" and "describe the place: uphill" in register.guesses


def test_an_unknown_column_is_used_if_it_predicts_prices_and_is_not_made_from_them(register):
    level, lease = register.rng.integers(16, size=COUNT), register.rng.integers(1970, 2015, COUNT)
    table = register.table(0.02 * level + 0.006 * (lease - 1990), band=[f"B{n}" for n in level], lease_start_date=lease)
    table["noise"], table["colour"] = register.rng.normal(5, 1, COUNT).round(2), register.rng.choice(list("rgb"), COUNT)
    table["guess"] = (table["price"] * register.rng.lognormal(0, 0.07, COUNT)).round()
    table["rates"] = (register.date.year - 2015 + register.rng.normal(0, 0.1, COUNT)).round(2)
    register.propose(table)
    assert register.used == {"band", "lease_start_date"} and "lease_start_date by" in register.doubts
    assert "from the price: guess" in register.guesses and "from the date: rates" in register.guesses


def test_only_known_non_dwellings_are_filtered_each_with_its_count(register):
    kinds = ["House with garage", "Duplex", "Yurt", "Office", "Vacant Land", "Flat"] * (COUNT // 6)
    register.propose(register.table(type=kinds, use=np.where(np.arange(COUNT) < 60, "Commercial", "Residential")))
    filters = {"type": {"drop": ["Office", "Vacant Land"]}, "use": {"drop": ["Commercial"]}}
    assert register.settings["sales"]["filters"] == filters and len(register.kept()) == (COUNT - 60) * 4 / 6
    assert "Office (150), Vacant Land (150)" in register.guesses and "dwellings: Yurt (150)" in register.doubts


def test_values_tell_the_price_from_a_part_of_it_and_find_the_floor_area(register):
    parking = np.where(register.rng.random(COUNT) < 0.2, 1000 * register.rng.integers(10, 40, COUNT), 0)
    table = pd.DataFrame({"a": register.date, "b": parking, "c": register.price(), "d": register.size})
    assert register.propose(table) == {"date": "a", "price": "c", "floor_area": "d"}
    assert "Whether 'c' is the price" in register.doubts and "Whether 'd' is the floor area" in register.doubts


@pytest.mark.parametrize("lost", ["date", "price"])
def test_a_role_that_is_not_found_does_not_cancel_the_others(register, lost):
    table = register.table(rooms=register.rng.integers(1, 6, COUNT), extra=np.arange(COUNT) % 50 // 40 * 20_000)
    roles = register.propose(table.assign(**{lost: "see deed"}))
    assert set(roles) == {"date", "price", "floor_area", "area"} - {lost} and register.used == {"rooms"}
    assert f"Which column holds the {lost}" in register.doubts and f"{lost} ('see deed')" in register.doubts


@pytest.mark.parametrize(
    ("date_format", "write"),
    [
        ("yymmdd", lambda dates: dates.strftime("%y%m%d")),
        ("ddmmyy", lambda dates: dates.strftime("%d%m%y").astype(int)),
        ("minguo", lambda dates: (dates.year - 1911).astype(str) + dates.strftime("%m%d")),
    ],
)
def test_dates_that_look_like_numbers(register, date_format, write):
    register.propose(register.table().assign(date=write(register.date)).rename(columns={"date": "zq"}))
    assert register.settings["sales"]["date_format"] == date_format
    assert register.kept()["date"].tolist() == register.date.tolist()


def test_the_lag_waits_for_nine_in_ten_of_a_periods_sales(register):
    registered = register.date + pd.to_timedelta(register.rng.exponential(60, COUNT).round(), "D")
    register.propose(register.table(registered=registered)[registered <= register.date.max()])
    closing = register.date.to_period(register.settings["series"]["main"]["frequency"][0].upper()).end_time
    closing += pd.Timedelta(days=register.settings["release"]["lag_days"])
    assert (registered <= closing).mean() == pytest.approx(0.9, abs=0.04)


def test_the_lag_and_the_age_are_left_to_the_user_with_lines_that_work(register):
    register.propose(register.table(yrbuilt=register.rng.integers(1900, 2015, COUNT)))
    assert "Set lag_days" in register.doubts and "Whether to hold age constant" in register.doubts
    assert register.settings["release"] == {} and register.formula == "log(floor_area) + yrbuilt"
    text = register.path.read_text().replace("\ncharacteristics", "\n#").replace("# characteristics", "characteristics")
    register.path.write_text(text.replace("# lag_days", "lag_days"))
    edited = tomllib.loads(register.path.read_text())
    assert edited["series"]["main"]["characteristics"] == "log(floor_area) + years_since(yrbuilt)"
    assert edited["release"]["lag_days"] > 0 and len(register.kept()) == COUNT


@pytest.mark.parametrize(("name", "values"), [("new_build", ["Y", "N"]), ("segment", ["new", "existing"])])
def test_types_and_new_homes_are_proposed_as_breakdowns(tmp_path, name, values):
    register = Register(tmp_path)
    kind, age = register.rng.integers(3, size=COUNT), register.rng.integers(2, size=COUNT)
    columns = {"property_type": np.array(["flat", "terraced", "detached"])[kind], name: np.array(values)[age]}
    register.propose(register.table(0.2 * kind - 0.1 * age, **columns))
    assert tomllib.loads((tmp_path / "rppi.toml").read_text())["series"]["main"]["by"] == ["property_type", name]
