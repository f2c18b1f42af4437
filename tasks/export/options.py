"""The options of `rppi export`, and the footnotes that explain them to a table's readers."""

from dataclasses import dataclass
from pathlib import Path

from ...models.core.errors import InputError, did_you_mean
from ...models.core.periods import FREQUENCIES


@dataclass(frozen=True)
class Options:
    """Holds an export's options, under the names of its flags.

    Attributes:
        base: The year or period that is set to 100.
        changes: Whether to add the changes on the period before and on the year before.
        min_sales: Values that rest on fewer sales than this are suppressed.
        seasonal: Whether to add seasonally adjusted values.
        cpi: The file of consumer prices by which to deflate.
        frequency: The longer period over which to average.
        trailing: The number of periods in a trailing mean; 1 for none.
    """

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
        suffix = ""
        if self.cpi:
            suffix += "_real"
        if self.frequency:
            suffix += f"_{self.frequency}"
        if self.trailing > 1:
            suffix += f"_mean{self.trailing}"
        return suffix

    def footnotes(self) -> list[str]:
        """Returns the footnotes that say how the values were derived."""
        if self.base:
            footnotes = [f"{self.base} = 100."]
        elif self.frequency or self.trailing > 1:
            footnotes = ["Each index is 100 in the first period that it was published for."]
        else:
            footnotes = ["Each index is 100 in its first period."]
        if self.cpi:
            price_period = self.base or "each series' first period"
            footnotes.append(
                f"Values are in real terms, deflated by {self.cpi.name}, and money is at the prices of {price_period}."
            )
        if self.frequency:
            footnotes.append(f"Values are means over each complete {self.frequency}, and volumes are sums.")
        if self.trailing > 1:
            footnotes.append(
                f"Values are means over the {self.trailing} periods up to their own, and so lag the market."
            )
        if self.min_sales:
            footnotes.append(f"Values that rest on fewer than {self.min_sales:,} sales are suppressed.")
        if self.seasonal:
            footnotes.append(
                "Seasonally adjusted values (STL) are revisable: all of them may change with each release."
            )
        return footnotes
