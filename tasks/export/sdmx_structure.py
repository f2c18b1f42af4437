"""The structure that a receiver needs to read the SDMX-CSV file, as an SDMX-ML 2.1 message.

The tables here list the file's columns and their codes. The template structure.xml writes them out.
"""

import datetime as dt
import re
from importlib.resources import files

import jinja2
import pandas as pd

from .sdmx import FREQUENCIES, Dataflow, code_for

_DIMENSIONS = {
    "FREQ": "Frequency",
    "SERIES": "Series",
    "REF_AREA": "Reference area",
    "COMPONENT": "Component of the property",
    "SEASONAL_ADJUST": "Seasonal adjustment",
    "UNIT_MEASURE": "Unit of measure",
}
_OTHER_CONCEPTS = {
    "TIME_PERIOD": "Time period",
    "OBS_VALUE": "Observation value",
    "OBS_STATUS": "Observation status",
    "BASE_PER": "Base period",
    "EDITION": "Edition",
    "AREA_NAME": "Name of the area",
}
# The attributes that hold for a whole time series: their type, and the dimensions that they depend on.
_SERIES_ATTRIBUTES = {
    "BASE_PER": ("String", list(_DIMENSIONS)),
    "EDITION": ("Integer", ["SERIES"]),
    "AREA_NAME": ("String", ["REF_AREA"]),
}
_FIXED_CODES = {
    "FREQ": {code: f"{frequency.title()}ly" for frequency, code in FREQUENCIES.items()},
    "SEASONAL_ADJUST": {"N": "Not adjusted", "S": "Seasonally adjusted"},
    "UNIT_MEASURE": {
        "INDEX": "Index",
        "PCH_PERIOD": "Percentage change on the period before",
        "PCH_YEAR": "Percentage change on the year before",
        "PRICE": "Price of the typical home, in the currency of the sales",
        "PRICE_PER_AREA": "Price of the typical home for each unit of its floor area",
        "NUMBER": "Number of transactions",
        "TURNOVER": "Value of transactions, in the currency of the sales",
    },
    "OBS_STATUS": {
        "A": "Normal value",
        "I": "Imputed value",
        "O": "Missing value",
        "P": "Provisional value",
        "Q": "Missing value; suppressed",
        "U": "Low reliability",
    },
}
# The dimensions whose codes come from the names in a column of the index table.
_COLUMN_OF_DIMENSION = {"SERIES": "series", "REF_AREA": "area", "COMPONENT": "component"}
_NOT_IN_XML = re.compile("[\x00-\x1f\ufffe\uffff]")


def structure_bytes(published: pd.DataFrame, dataflow: Dataflow, prepared: dt.date) -> bytes:
    """Returns the dataflow with its data structure, concepts and code lists.

    The lists hold every name that was ever `published`, so a later structure never takes a code from the receiver.
    """
    project_codes = {
        dimension: {code_for(name): _NOT_IN_XML.sub(" ", name) for name in sorted(published[column].unique())}
        for dimension, column in _COLUMN_OF_DIMENSION.items()
    }
    package, _, _ = __name__.rpartition(".")
    text = files(package).joinpath("structure.xml").read_text(encoding="utf-8")
    template = jinja2.Template(text, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return template.render(
        dataflow=dataflow,
        prepared=prepared,
        concepts=_DIMENSIONS | _OTHER_CONCEPTS,
        dimensions=_DIMENSIONS,
        series_attributes=_SERIES_ATTRIBUTES,
        code_lists=_FIXED_CODES | project_codes,
    ).encode()
