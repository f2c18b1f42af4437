"""What an export is asked for."""

from dataclasses import dataclass
from pathlib import Path

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import FREQUENCIES


@dataclass(frozen=True)
class Options:
    """Holds an export's options, under the names of its flags."""

    base: str | None = None
    changes: bool = False
    min_sales: int = 0
    seasonal: bool = False
    cpi: Path | None = None
    frequency: str | None = None
    trailing: int = 1

    def __post_init__(self) -> None:
        if self.frequency and self.frequency not in FREQUENCIES:
            raise InputError(
                f"--frequency: there is none called '{self.frequency}'. {did_you_mean(self.frequency, FREQUENCIES)}"
            )
        if self.trailing < 1:
            raise InputError(f"--trailing {self.trailing}: give a number of periods, from 1.")

    @property
    def derivation(self) -> str:
        """What sets the exported values apart from the published ones, as a suffix to a series' name."""
        parts = [self.cpi and "real", self.frequency, self.trailing > 1 and f"mean{self.trailing}"]
        return "".join(f"_{part}" for part in parts if part)

    def notes(self) -> list[str]:
        is_first_100 = not (self.frequency or self.trailing > 1)
        first = "its first period" if is_first_100 else "the first period that it was published for"
        notes = [f"{self.base} = 100." if self.base else f"Each index is 100 in {first}."]
        if self.cpi:
            prices = self.base or "each series' first period"
            notes.append(
                f"Values are in real terms, deflated by {self.cpi.name}, and money is at the prices of {prices}."
            )
        if self.frequency:
            notes.append(f"Values are means over each complete {self.frequency}, and volumes are sums.")
        if self.trailing > 1:
            notes.append(f"Values are means over the {self.trailing} periods up to their own, and so lag the market.")
        if self.min_sales:
            notes.append(f"Values that rest on fewer than {self.min_sales:,} sales are suppressed.")
        if self.seasonal:
            notes.append("Seasonally adjusted values (STL) are revisable: all of them may change with each release.")
        return notes
