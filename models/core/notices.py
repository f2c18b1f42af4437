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
        return cls(f"{before}“{cell}”{after}", f"{before}“…”{after}")


def without_cells(notice: str) -> str:
    return notice.without_cells if isinstance(notice, Notice) else notice
