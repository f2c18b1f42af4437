"""Our streamed cells against openpyxl's."""

import datetime as dt
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
import xlsxwriter
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH

from rppi.tasks.reading.readers.sheet_cells import stored_cells
from rppi.tasks.reading.readers.sheets import Sheets


def assert_read_alike(content):
    sheets, book = Sheets(Path("in"), content), openpyxl.load_workbook(io.BytesIO(content), data_only=True)
    assert sheets.names == [sheet.title for sheet in book.worksheets]
    for sheet in book.worksheets:
        cells = (cell for row in sheet for cell in row if cell.value is not None and str(cell.value).strip())
        found = {(row, place + 1): value for row, values in sheets.rows(sheet.title) for place, value in values.items()}
        assert found == {(cell.row, cell.column): cell.value for cell in cells} != {}


@pytest.mark.parametrize(("epoch", "iso_dates"), [(WINDOWS_EPOCH, False), (MAC_EPOCH, False), (WINDOWS_EPOCH, True)])
def test_every_kind_of_cell(epoch, iso_dates):
    book, buffer = openpyxl.Workbook(iso_dates=iso_dates), io.BytesIO()
    book.epoch = epoch
    book.active.append([1, -2.5, 1e-9, 2**60, True, False, None, " a & <b> ", " ", "#N/A", "=1+1", "0012"])
    book.active.append([])
    book.active.append([dt.date(2016, 2, 29), dt.datetime(2016, 1, 1, 23, 59), dt.time(8), dt.timedelta(hours=30)])
    book.create_sheet("Å")["AB9"] = CellRichText("half ", TextBlock(InlineFont(b=True), "bold"))
    book.save(buffer)
    assert_read_alike(buffer.getvalue())


def test_shared_strings_and_stored_results_as_excel_has_them():
    with xlsxwriter.Workbook(buffer := io.BytesIO()) as book:
        book.add_chartsheet().set_chart(chart := book.add_chart({"type": "line"}))
        sheet = book.add_worksheet("sales")
        chart.add_series({"values": "=sales!$D$1:$D$2"})
        sheet.write_row("A1", ["Sion", " Zürich ", "Sion", 7])
        sheet.write_rich_string("A2", "half ", book.add_format({"bold": True}), "bold")
        sheet.write_formula("B2", "=A1", value="Sion")
        sheet.write_formula("C2", "=1/0", value="#DIV/0!")
        sheet.write_formula("D2", "=D1/2", value=3.5)
        sheet.write_row("E2", [42430, 1e12], book.add_format({"num_format": 14}))
    assert "xl/sharedStrings.xml" in zipfile.ZipFile(buffer).namelist()
    with pytest.warns(UserWarning, match="outside the limits for dates"):
        assert_read_alike(buffer.getvalue())


def cells_of(rows):
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    xml = f'<x:worksheet xmlns:x="{namespace}" xmlns="{namespace}"><x:sheetData>{rows}</x:sheetData></x:worksheet>'
    return [(cell.row, cell.column, cell.text) for cell in stored_cells(io.BytesIO(xml.encode()))]


def test_what_other_programs_write():
    town = '<c t="inlineStr"><is><t>東京</t><rPh><t>トウキョウ</t></rPh></is></c>'
    assert cells_of(f'<x:row r="2.0"><c/>{town}</x:row><row><c r="C3"><f>1+1</f>\n<v>2</v>\n</c></row>') == [
        (2, 1, "東京"),
        (3, 2, "2"),
    ]
    with pytest.raises(ValueError, match="row 2 comes after row 2"):
        cells_of('<row r="2"/><row r="2"/>')
