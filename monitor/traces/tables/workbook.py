"""The sheets of a workbook as CSV, so that whatever is known of text tables holds for them too."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from monitor.errors import InputError

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
MAX_UNPACKED_BYTES = 1 << 31
MAX_CELLS = 50_000_000  # of a sheet, which is held as a full rectangle
OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_EXTENT = re.compile(rb'<dimension ref="(?:\w+:)?([A-Z]+)(\d+)"')
_EITHER = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def is_office_archive(names: list[str]) -> bool:
    return "[Content_Types].xml" in names or "mimetype" in names


def sheets(path: Path, name: str) -> Iterator[tuple[str, bool, bytes]]:
    """Yields each sheet that holds anything: its name, whether it is hidden, and its cells."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with _explained(name), path.open("rb") as file:
        _check_size(path, name)
        book = CalamineWorkbook.from_filelike(file)
        for sheet in book.sheets_metadata:
            if sheet.typ != SheetTypeEnum.WorkSheet:
                continue
            text = io.StringIO()
            # With the empty rows above, a line's number is that of its row.
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            csv.writer(text, lineterminator="\n").writerows(map(_text, row) for row in rows)
            if text.getvalue().strip(',"\n '):
                hidden = sheet.visible != SheetVisibleEnum.Visible
                yield sheet.name, hidden, text.getvalue().encode(errors="replace")


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        text = repr(cell).removesuffix(".0")
        # Among cells of text with decimal commas, 1.234 would pass for a thousand.
        return f"{text}0" if _EITHER.fullmatch(text) else text
    if hasattr(cell, "total_seconds"):
        return repr(cell.total_seconds())
    return " ".join(str(cell).splitlines())


def _check_size(path: Path, name: str) -> None:
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        too_large = sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES
        for member in archive.namelist():
            if member.startswith("xl/worksheets/") and member.endswith(".xml"):
                with archive.open(member) as sheet:
                    extent = _EXTENT.search(sheet.read(4096))
                if extent:
                    letters = enumerate(reversed(extent[1]))
                    columns = sum((letter - 64) * 26**place for place, letter in letters)
                    too_large |= columns * int(extent[2]) > MAX_CELLS
    if too_large:
        raise InputError(
            f"{name} unpacks to more than {MAX_UNPACKED_BYTES >> 30} GB, or has a sheet that spans "
            f"more than {MAX_CELLS:,} cells; save it as CSV"
        )


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # the library's panics are no Exception
        cause = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"{name} is an office document but no readable workbook: {cause}"
        ) from None
