"""Small files that would cost gigabytes or hours. A process with little memory and processor time reads them."""

import bz2
import gzip
import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib

import openpyxl
import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on memory")

READER = """
import json, resource, sys
from pathlib import Path
import psutil
from rppi.models import InputError
from rppi.tasks.reading.readers import Layout, read_tables

def outcome(path):
    try:
        return f"{len(read_tables(path, path.read_bytes(), {'price': 'price'}, Layout())[0].cells)} rows"
    except (InputError, MemoryError) as error:
        return repr(error)

warm_up, *paths = map(Path, sys.argv[1:])
outcome(warm_up)
resource.setrlimit(resource.RLIMIT_DATA, (psutil.Process().memory_info().data + 200_000_000,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
print(json.dumps({path.name: outcome(path) for path in paths}))
"""
CSV, SHEET = b"date,price\n2016-01-31,5\n", "xl/worksheets/sheet1.xml"
HEADER = '<row><c t="inlineStr"><is><t>price</t></is></c></row>'
SALE = "<row><c><v>5</v></c>{}</row>"


def zipped(members, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def stating(archive, content, method):
    """Makes the directory say that the last member is `content`, with the right checksum, packed by `method`."""
    forged, entry = bytearray(archive), archive.rindex(b"PK\x01\x02")
    struct.pack_into("<H", forged, entry + 10, method)
    struct.pack_into("<I", forged, entry + 16, zlib.crc32(content))
    struct.pack_into("<I", forged, entry + 24, len(content))
    return bytes(forged)


def packed_zeros(compressor, megabytes):
    pieces = [CSV, *[bytes(1_000_000)] * megabytes]
    return b"".join(map(compressor.compress, pieces)) + compressor.flush()


def workbook_parts(rows, after="", before=""):
    openpyxl.Workbook().save(buffer := io.BytesIO())
    archive = zipfile.ZipFile(buffer)
    namespace = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    sheet = f'{before}<worksheet xmlns="{namespace}"><sheetData>{HEADER}{rows}</sheetData>{after}</worksheet>'
    return {name: archive.read(name) for name in archive.namelist() if name != SHEET} | {SHEET: sheet.encode()}


def workbook(*arguments, **options):
    return zipped(workbook_parts(*arguments, **options))


def false_size(packed, method, name="a.csv", others=None):
    return stating(zipped((others or {}) | {name: packed}, zipfile.ZIP_STORED), CSV, method)


def with_many_styles():
    parts = workbook_parts(SALE.format(""))
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace(b"</cellXfs>", b"<xf/>" * 2_000_000 + b"</cellXfs>")
    return zipped(parts)


def numbered(cell, rows):
    return "".join(f'<row r="{row}">{cell.format(row=row)}</row>' for row in range(2, rows + 2))


def costly_files():
    bzip2, deflate = packed_zeros(bz2.BZ2Compressor(), 250), packed_zeros(zlib.compressobj(1, wbits=-15), 250)
    false_sheet = false_size(bzip2, zipfile.ZIP_BZIP2, SHEET, {"[Content_Types].xml": ""})
    long_workbook = workbook(SALE.format("") + " " * 30_000_000)
    return {
        "bzip2 with a false size": false_size(bzip2, zipfile.ZIP_BZIP2),
        "deflate with a false size": false_size(deflate, zipfile.ZIP_DEFLATED),
        "LZMA with a false size": stating(zipped({"a.csv": CSV * 99}, zipfile.ZIP_LZMA), CSV, zipfile.ZIP_LZMA),
        "a sheet with a false size": false_sheet,
        "such a workbook in a zip": zipped({"a.xlsx": false_sheet}),
        "workbooks that are too large together": zipped({f"{number}.xlsx": long_workbook for number in range(4)}),
        "honest bzip2": zipped({"a.csv": CSV + CSV[11:] * 999}, zipfile.ZIP_BZIP2),
        "honest LZMA": zipped({"a.csv": CSV + CSV[11:] * 999}, zipfile.ZIP_LZMA),
        "a blank cell in XFD": workbook(numbered('<c r="A{row}"><v>5</v></c><c r="XFD{row}" s="0"/>', 30_000)),
        "a space in XFD": workbook(numbered('<c><v>5</v></c><c r="XFD{row}" t="str"><v> </v></c>', 30_000)),
        "a blank last cell": workbook(SALE.format("") + '<row r="1048576"><c r="XFD1048576"/></row>'),
        "all cells merged": workbook(SALE.format(""), '<mergeCells><mergeCell ref="B1:XFD1048576"/></mergeCells>'),
        "a value in XFD": workbook(SALE.format('<c r="XFD2"><v>1</v></c>')),
        "a row beyond XFD": workbook(SALE.format("<c/>" * 100_000)),
        "a huge row": workbook(SALE.format("<c/>" * 10_000_000)),
        "many styles": with_many_styles(),
        "entities": workbook("", before='<!DOCTYPE worksheet [<!ENTITY a "a">]>'),
        "a huge line": gzip.compress(CSV + b"," * 60_000_000, 1),
        "many long lines": gzip.compress(CSV + (b"1" + b"," * 200_000 + b"\n") * 199, 1),
    }


OUTCOMES = {
    "bzip2 with a false size": "a.csv is larger than the 24 bytes that it states",
    "deflate with a false size": "a.csv is larger than the 24 bytes",
    "LZMA with a false size": "a.csv is larger than the 24 bytes",
    "a sheet with a false size": "sheet1.xml is larger than the 24 bytes",
    "such a workbook in a zip": "sheet1.xml is larger than the 24 bytes",
    "workbooks that are too large together": "unpacks to more than 100 MB",
    "honest bzip2": "1000 rows",
    "honest LZMA": "1000 rows",
    "a blank cell in XFD": "30000 rows",
    "a space in XFD": "30000 rows",
    "a blank last cell": "1 rows",
    "all cells merged": "1 rows",
    "a value in XFD": "has 16,384 columns, and the limit is 5,000",
    "a row beyond XFD": "row 2 has more than 16,384 cells",
    "a huge row": "XML tags, the limit for a workbook of its size",
    "many styles": "XML tags, the limit for a workbook of its size",
    "entities": "declares a document type",
    "a huge line": "a line of more than 10,000,000 characters",
    "many long lines": "has 200,001 columns",
}


@pytest.mark.slow
def test_each_is_read_or_refused_within_200_megabytes(tmp_path):
    files = {"warm-up": workbook(SALE.format(""))} | costly_files()
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)
    done = subprocess.run([sys.executable, "-c", READER, *files], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert {name: outcome for name, outcome in found.items() if OUTCOMES[name] not in outcome} == {}
    assert list(found) == list(OUTCOMES)
