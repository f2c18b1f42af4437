"""What the index table must be like before it is published."""

from ..models.reading.checks import Check

KEY = ["series", "edition", "area", "component", "period"]


def index_checks() -> list[Check]:
    return [
        *(Check.of("ToNotBeNull", column, "is empty") for column in (*KEY, "value", "sales", "released")),
        Check("ExpectCompoundColumnsToBeUnique", "period", "appears twice", {"column_list": KEY}),
        Check.of("ToBeBetween", "value", "is beyond any real index", min_value=1e-9, max_value=1e15),
        Check.at_least("value", "lower", "is below its interval"),
        Check.at_least("upper", "value", "is below the value"),
        Check.at_least("end", "start", "is before the start"),
        *(Check.of("ToBeBetween", column, "is negative", min_value=0) for column in ("sales", "turnover")),
        Check.of("ToBeBetween", "typical_price", "is no price", min_value=0, max_value=1e30, strict_min=True),
        Check.of("ToBeInSet", "flag", "is no known flag", value_set=["", "thin", "imputed"]),
        Check.of("ToBeInSet", "status", "is no known status", value_set=["final", "provisional"]),
    ]
