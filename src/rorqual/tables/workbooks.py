"""The sheets of a workbook, with what its values alone do not show: errors, merged cells, and what is hidden."""

import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple
from xml.etree import ElementTree

from rorqual.core import limits
from rorqual.core.errors import InputError, choices

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
UNCALCULATED = "#NO VALUE!"
"""Stands for a formula whose result was not saved."""


class Merged(NamedTuple):
    """A merged cell."""

    first_row: int
    last_row: int
    first_column: int
    last_column: int


@dataclass
class Sheet:
    """One sheet. Rows are numbered from 1 and columns from 0."""

    name: str
    hidden: bool
    values: list[list[Any]]
    merged: list[Merged] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    shows_errors: bool = False
    """False for the binary formats, in which a cell with an error cannot be told from an empty one."""

    def put(self, row: int, place: int, text: str) -> None:
        """Write in a cell that was read as empty."""
        _check_size(row, place + 1)
        self.values += [[] for _ in range(row - len(self.values))]
        cells = self.values[row - 1]
        cells += [""] * (place + 1 - len(cells))
        cells[place] = text


def sheets(content: bytes, wanted: int | str | None) -> Iterator[Sheet]:
    """The sheet with a name or a number, or else all of them."""
    import python_calamine

    try:
        archive = zipfile.ZipFile(io.BytesIO(content)) if content.startswith(ZIP) else None
        if archive:
            _check_archive(archive)
        book = python_calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        visible = python_calamine.SheetVisibleEnum.Visible
        hidden = {each.name for each in book.sheets_metadata if each.visible != visible}
        for name in _chosen(book.sheet_names, wanted):
            cells = book.get_sheet_by_name(name)
            sheet = Sheet(name, name in hidden, cells.to_python(skip_empty_area=False))
            ranges = cells.merged_cell_ranges or ()
            sheet.merged = [Merged(top + 1, end + 1, left, right) for (top, left), (end, right) in ranges]
            if archive and "xl/workbook.xml" in archive.namelist():
                _complete_xlsx(sheet, archive)
            elif archive and "content.xml" in archive.namelist():
                _complete_ods(sheet, archive)
            elif not archive:
                sheet.hidden_rows = _hidden_in_xls(content, book.sheet_names.index(name))
            yield sheet
    except (python_calamine.CalamineError, zipfile.BadZipFile, ElementTree.ParseError, KeyError) as error:
        raise InputError(f"is not a workbook that can be read ({error}). Save it again as xlsx, ods or CSV.") from None


def _chosen(names: list[str], wanted: int | str | None) -> list[str]:
    if isinstance(wanted, int) and wanted <= len(names):
        return [names[wanted - 1]]
    found = [name for name in names if wanted is None or name.casefold().strip() == str(wanted).casefold().strip()]
    if not found:
        raise InputError(f"has no sheet {wanted!r}. {choices(wanted, names)}")
    return found


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    """An element's attributes, without their namespaces."""
    return {name.rpartition("}")[2]: value for name, value in element.items()}


def _column(letters: str) -> int:
    """The number of a column such as AB, from 1."""
    return int(sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters))))


def _complete_xlsx(sheet: Sheet, archive: zipfile.ZipFile) -> None:
    listing = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
    links = {each.get("name"): _attributes(each)["id"] for each in listing}
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    target = {each.get("Id"): each.attrib["Target"] for each in relations}[links[sheet.name]]
    number = 0
    with archive.open(target[1:] if target.startswith("/") else f"xl/{target}") as part:
        for _, row in ElementTree.iterparse(part):
            if not row.tag.endswith("}row"):
                continue
            number, column = int(row.get("r", number + 1)), 0
            if row.get("hidden") in ("1", "true"):
                sheet.hidden_rows.add(number)
            for cell in row.iterfind("{*}c"):
                column = _column(cell.get("r", "").rstrip("0123456789")) or column + 1
                stored = cell.findtext("{*}v")
                is_empty_text = stored == "" and cell.get("t") == "str"
                if cell.get("t") == "e":
                    sheet.put(number, column - 1, stored or UNCALCULATED)
                elif cell.find("{*}f") is not None and not stored and not is_empty_text:
                    sheet.put(number, column - 1, UNCALCULATED)
            row.clear()
    sheet.shows_errors = True


def _complete_ods(sheet: Sheet, archive: zipfile.ZipFile) -> None:
    tables = ElementTree.fromstring(archive.read("content.xml")).iterfind(".//{*}table")
    table = {_attributes(each).get("name"): each for each in tables}[sheet.name]
    number = 1
    for row in table.iterfind(".//{*}table-row"):
        about, place = _attributes(row), 0
        if about.get("visibility", "visible") != "visible":
            sheet.hidden_rows.add(number)
        for cell in row:
            keys, shown = _attributes(cell), "".join(cell.itertext()).strip()
            if "error" in (value for name, value in cell.items() if name.endswith("value-type")):
                sheet.put(number, place, shown if shown.startswith("#") else "#VALUE!")
            elif "formula" in keys and "value-type" not in keys and not len(cell):
                sheet.put(number, place, UNCALCULATED)
            height, width = (int(keys.get(f"number-{each}-spanned", 1)) for each in ("rows", "columns"))
            if height > 1 or width > 1:
                sheet.merged.append(Merged(number, number + height - 1, place, place + width - 1))
            place += int(keys.get("number-columns-repeated", 1))
        number += int(about.get("number-rows-repeated", 1))
    sheet.shows_errors = True


def _hidden_in_xls(content: bytes, index: int) -> set[int]:
    """The hidden rows of a sheet, by the ROW records that follow its BOF record ([MS-XLS] 2.4.21 and 2.4.221)."""
    records = b"".join(content.split(b"\x09\x08\x10\x00\x00\x06\x10\x00")[index + 1 : index + 2])
    rows = re.findall(rb"\x08\x02\x10\x00(..).{10}(.)", records, re.DOTALL)
    return {int.from_bytes(row, "little") + 1 for row, flags in rows if flags[0] & 0x20}


def _check_size(rows: int, columns: int) -> None:
    if rows * columns > limits.TABLE_CELLS:
        raise InputError(
            f"has a sheet of {rows:,} rows by {columns:,} columns, past the limit of "
            f"{limits.TABLE_CELLS:,} cells. Delete the stray cells far from the table."
        )


def _check_archive(archive: zipfile.ZipFile) -> None:
    """Refuse a workbook that is small on disk but vast in memory, as one with a stray far cell is."""
    if sum(member.file_size for member in archive.infolist()) > limits.UNPACKED_BYTES:
        raise InputError(
            f"unpacks to more than the limit of {limits.UNPACKED_BYTES // 10**6} MB. Save only what is needed."
        )
    for name in archive.namelist():
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            rows = columns = 0
            for cell in re.finditer(rb'<(?:\w+:)?c r="([A-Z]{1,3})(\d+)"[^>/]*>', archive.read(name)):
                rows, columns = max(rows, int(cell[2])), max(columns, _column(cell[1].decode()))
            _check_size(rows, columns)
