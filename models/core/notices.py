"""Sentences for the user, which may quote a confidential cell."""

from typing import Self


class Notice(str):
    """A notice is a message that may quote a cell of the sales. Pages and the Prefect UI show it without the cell."""

    without_cells: str

    def __new__(cls, text: str, without_cells: str | None = None) -> Self:
        notice = super().__new__(cls, text)
        notice.without_cells = text if without_cells is None else without_cells
        return notice

    @classmethod
    def quoting(cls, before: str, cell: str, after: str) -> Self:
        """Returns a notice that quotes the cell between two texts. Its form without cells shows “…” there."""
        return cls(f"{before}“{cell}”{after}", f"{before}“…”{after}")


def without_cells(notice: str) -> str:
    """Returns the form of a message that quotes no cell of the sales. A plain string is returned as it is."""
    return notice.without_cells if isinstance(notice, Notice) else notice
