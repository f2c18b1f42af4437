"""France's DVF: pipes, decimal commas, and a row for each part of a deed, all with the whole deed's price."""

import numpy as np
import pandas as pd

from .invented import Register, by_district, draw_sales, whole, year_from

_COLUMNS = [
    *("Identifiant de document", "Reference document", *(f"{number} Articles CGI" for number in range(1, 6))),
    *("No disposition", "Date mutation", "Nature mutation", "Valeur fonciere", "No voie", "B/T/Q", "Type de voie"),
    *("Code voie", "Voie", "Code postal", "Commune", "Code departement", "Code commune", "Prefixe de section"),
    *("Section", "No plan", "No Volume"),
    *(
        name
        for nth in ("1er", "2eme", "3eme", "4eme", "5eme")
        for name in (f"{nth} lot", f"Surface Carrez du {nth} lot")
    ),
    *("Nombre de lots", "Code type local", "Type local", "Identifiant local", "Surface reelle bati"),
    *("Nombre pieces principales", "Nature culture", "Nature culture speciale", "Surface terrain"),
]
_HOUSE, _FLAT, _ANNEX, _SHOP = "Maison", "Appartement", "Dépendance", "Local industriel. commercial ou assimilé"
_TYPE_CODES = {_HOUSE: 1, _FLAT: 2, _ANNEX: 3, _SHOP: 4}
_DEED_SHARES = {
    "home": 0.33,
    "home and cellar": 0.4,
    "house and garden": 0.04,
    "two homes": 0.04,
    "home and shop": 0.03,
    "one euro": 0.03,
    "exchange": 0.02,
    "shop": 0.03,
    "garage": 0.04,
    "field": 0.04,
}


def france(folder, seed=0, gardens=False):
    """With `gardens`, some houses have a row for each of their two kinds of land."""
    rng = np.random.default_rng(seed)
    deeds = draw_sales(rng, 800, year_from("2024-01-01"), 280_000, flat_share=0.7)
    # DVF has no deed number, so two deeds with the same day, price and place could not be told from one.
    deeds = deeds.drop_duplicates(["date", "price", "street_code"])
    deeds["deed"] = rng.choice(list(_DEED_SHARES), len(deeds), p=list(_DEED_SHARES.values()))
    deeds.loc[(deeds["deed"] == "house and garden") & (deeds["is_flat"] | (not gardens)), "deed"] = "home"
    deeds["kind"] = np.where(deeds["is_flat"], _FLAT, _HOUSE)
    deeds["land_use"] = np.where(deeds["is_flat"], "", "S")
    deeds["whole_lot"] = deeds["lot_area"].mask(deeds["is_flat"])
    deeds["area"] = by_district(deeds, ["6000", "6100", "6200", "6300", "6390"])  # DVF drops the leading zero
    parts = pd.DataFrame([deed | part for deed in deeds.to_dict("records") for part in _parts_of(deed)])
    is_lot, is_outlying = parts["flat"] > 0, parts["district"] == 4
    table = pd.DataFrame(
        {
            "No disposition": "000001",
            "Date mutation": parts["date"].dt.strftime("%d/%m/%Y"),
            "Nature mutation": np.select(
                [parts["deed"] == "exchange", parts["year_built"] > 2004],
                ["Echange", "Vente en l'état futur d'achèvement"],
                "Vente",
            ),
            "Valeur fonciere": _with_comma(parts["price"]),
            "Type de voie": np.array(["RUE", "AV", "BD"])[parts["street_code"] % 3],
            "Voie": "DE " + parts["street"].str.upper(),
            "Code postal": parts["area"],
            "Commune": np.where(is_outlying, "VELLAC-LES-PINS", "QUILLEVAL"),
            "Code departement": "06",
            "Code commune": np.where(is_outlying, 901, 902),
            "Section": [chr(65 + code // 8) + chr(65 + code % 8) for code in parts["street_code"]],
            "No plan": parts["house_number"],
            "1er lot": whole(parts["flat"].where(is_lot)),
            "Surface Carrez du 1er lot": _with_comma(parts["floor_area"] - rng.random(len(parts))).where(
                (parts["kind"] == _FLAT) & (parts["property"] % 3 > 0)
            ),
            "Nombre de lots": is_lot.astype(int),
            "Code type local": whole(parts["kind"].map(_TYPE_CODES)),
            "Type local": parts["kind"],
            "Surface reelle bati": whole(parts["floor_area"]),
            "Nombre pieces principales": whole(parts["rooms"]),
            "Nature culture": parts["land_use"],
            "Surface terrain": whole(parts["lot_area"].where(parts["land_use"] != "")),
        }
    )
    path = folder / "france.txt"
    table.reindex(columns=_COLUMNS).to_csv(path, sep="|", index=False, lineterminator="\n")
    parts["lot_area"] = parts["whole_lot"]
    return Register.of(path, parts, "property", "area", "floor_area", "lot_area")


def _parts_of(deed):
    """Each of the deed's rows, as its differences from the plain sale of a home."""
    out = {"kept": False}
    annex, shop = out | {"kind": _ANNEX, "floor_area": 0, "rooms": 0}, out | {"kind": _SHOP, "rooms": 0}
    both = {"price": 2 * deed["price"]}
    field = {"kind": None, "floor_area": None, "rooms": None, "flat": 0, "land_use": "T", "lot_area": 2400}
    return {
        "home": [{}],
        "home and cellar": [annex, {}],
        "house and garden": [{"lot_area": deed["lot_area"] - 60}, out | {"land_use": "J", "lot_area": 60}],
        "two homes": [out | both, out | both | {"flat": 9, "floor_area": deed["floor_area"] + 7}],
        "home and shop": [out | both, shop | both],
        "one euro": [out | {"price": 1}],
        "exchange": [out],
        "shop": [shop],
        "garage": [annex | {"price": deed["price"] / 8}],
        "field": [out | field | {"price": deed["price"] / 4}],
    }[deed["deed"]]


def _with_comma(numbers):
    return numbers.map("{:.2f}".format).str.replace(".", ",")
