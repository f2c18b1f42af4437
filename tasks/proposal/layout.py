"""The settings that say how the files are written: sheets, code page, header and decimal marks."""

from collections.abc import Collection

from ..reading.readers import Table
from .columns import Column
from .draft import Draft


def propose_layout(draft: Draft, tables: dict[str, Table], contents: Collection[str]) -> dict[str, Table]:
    """Adds the files' layout to the draft, and returns the tables without sheets and members such as notes."""
    model = max(tables.values(), key=lambda table: table.cells.size).cells.columns
    alike = {name: table for name, table in tables.items() if name in contents or table.cells.columns.equals(model)}
    sheets = [table.sheet for table in alike.values() if table.sheet]
    if any(table.sheet and table.part.endswith(table.sheet) for table in alike.values()):
        draft.set("sales", "sheet", list(dict.fromkeys(sheets)), "the largest table, and any like it")
    if guess := next((table.code_page for table in alike.values() if table.code_page), None):
        draft.set("sales", "encoding", guess[0], f"right if '{guess[1]}' is")
    if unnamed := next((table for table in alike.values() if not table.has_header), None):
        draft.set("sales", "header", list(unnamed.cells.columns))
        draft.doubts.append(
            "What the columns are called, for the file has no header. Roles are guessed from values alone; "
            "add those that you know, and a filter for sales that are not at market prices."
        )
    return alike


def propose_decimals(draft: Draft, columns: list[Column]) -> None:
    """Sets the decimal mark of the columns in which it is ambiguous or a comma.

    A comma is set even where the cells show it, because a later, smaller delivery might not.
    """
    stated = [each for each in columns if each.is_numeric and (len(each.decimals.fits) > 1 or each.mark == ",")]
    if stated:
        readings = (f"{each.decimals.example} is {each.numbers.loc[each.decimals.row]:.12g}" for each in stated)
        draft.set("sales", "decimal", {each.name: each.mark for each in stated}, ", ".join(readings))
