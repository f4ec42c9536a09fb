"""A workbook's sheets, with each cell as the CSV file of that sheet would have it."""

import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

import polars as pl

from svrs._reading.cells import dates
from svrs._reading.cells.grid import Grid, check_cell_count, tidy
from svrs._reading.options import ReadError

_BUILT_IN_PERCENT_FORMATS = {"9", "10"}


def read_workbook(content: bytes, sheet: str | None) -> dict[str, Grid]:
    try:
        import fastexcel
    except ImportError:
        raise ImportError(
            "Reading an Excel file needs fastexcel. Install it with `pip install fastexcel` "
            "(the extra svrs[excel]), or save the sheet as CSV."
        ) from None
    workbook = fastexcel.read_excel(content)
    if sheet is not None and sheet not in workbook.sheet_names:
        raise ReadError(f"sheet={sheet!r} is not one of its sheets, {workbook.sheet_names}.")
    grids = {}
    for name in workbook.sheet_names if sheet is None else [sheet]:
        columns = _read_columns(workbook, name)
        for column, row, text in _errors_and_percents(content, name):
            columns[column][row] = text
        if cells := {str(k): column for k, column in columns.items()}:
            frame = tidy(pl.DataFrame(cells, dict.fromkeys(cells, pl.String)))
            lines = pl.int_range(1, frame.height + 1, eager=True)
            grids[name] = Grid(frame, lines, f"sheet {name!r} of a workbook")
    if not grids:
        raise ReadError("it is empty.")
    return grids


def _read_columns(workbook: Any, name: str) -> dict[int, list[str | None]]:
    sheet = workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    check_cell_count(sheet.height, sheet.width)
    if not sheet.width:
        return {}
    # fastexcel rounds the numbers that it gives as text, so take those cells from a second pass.
    exact = pl.DataFrame(workbook.load_sheet(name, header_row=None, skip_rows=0, dtypes="float"))
    columns = {}
    for info, text, number in zip(sheet.selected_columns, pl.DataFrame(sheet), exact, strict=True):
        is_number = number.is_not_null() & text.str.contains(r"^-?(0|[1-9][0-9]*)(\.[0-9]+)?$")
        cells = dates.as_text(number).zip_with(is_number.fill_null(False), text)
        columns[info.absolute_index] = cells.to_list()
    return columns


def _errors_and_percents(content: bytes, name: str) -> Iterator[tuple[int, int, str]]:
    """The column, row and text of each cell such as #REF! or 0.17%, which fastexcel hides."""
    if not content.startswith(b"PK"):
        return
    archive = zipfile.ZipFile(io.BytesIO(content))

    def elements(part: str, path: str) -> list[dict[str, str]]:
        if part not in archive.namelist():
            return []
        found = ElementTree.fromstring(archive.read(part)).iterfind(path)
        return [{k.rpartition("}")[2]: v for k, v in each.attrib.items()} for each in found]

    links = [s["id"] for s in elements("xl/workbook.xml", ".//{*}sheet") if s["name"] == name]
    parts = [r["Target"] for r in elements("xl/_rels/workbook.xml.rels", "*") if r["Id"] in links]
    formats = _BUILT_IN_PERCENT_FORMATS | {
        each["numFmtId"]
        for each in elements("xl/styles.xml", "{*}numFmts/*")
        if "%" in re.sub(r'"[^"]*"|[\\_].', "", each["formatCode"])
    }
    styles = [each.get("numFmtId") in formats for each in elements("xl/styles.xml", "{*}cellXfs/*")]
    xml = archive.read("xl/" + parts[0].removeprefix("/xl/")) if parts else b""
    if not xml or not (any(styles) or b't="e"' in xml):
        return
    for _, cell in ElementTree.iterparse(io.BytesIO(xml)):
        place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        if place and (text := cell.findtext("{*}v")):
            column = sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(place[1]))) - 1
            if cell.get("t") == "e":
                yield column, int(place[2]) - 1, text
            elif cell.get("t", "n") == "n" and styles[int(cell.get("s", 0))]:
                yield column, int(place[2]) - 1, f"{100 * float(text):.14e}%"
            cell.clear()
