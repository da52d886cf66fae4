"""Names the columns of a HIGH-SIM file that has no header. Its layout says the rest."""

import numpy as np

from monitor.traces.options import ReadOptions
from monitor.traces.tables.table import Table, key

_HEADER = (
    *("Vehicle ID", "Global Time", "Frame ID", "Local X", "Local Y", "Global X", "Global Y"),
    *("Width", "Length", "Class", "Speed", "Acceleration", "Lane Num", "Preceding Vehicle ID"),
    "Space Headway",
)
_WIDTH, _LENGTH = _HEADER.index("Width"), _HEADER.index("Length")


def name_columns(table: Table, options: ReadOptions) -> bool:
    """Says whether the table's first rows look like HIGH-SIM's, and names its columns if so."""
    is_mapped = any(column.isdecimal() for column in options.columns.values())
    if is_mapped or not table.headerless or len(table.header) != len(_HEADER):
        return False
    rows = [row[: len(_HEADER)] for row in table.sample if len(row) >= len(_HEADER)]
    cells = np.array([[_number(cell) for cell in row] for row in rows]).reshape(-1, len(_HEADER))
    column = dict(zip(_HEADER, cells.T, strict=True))
    alike = np.isin(column["Class"], (1, 2, 3)) & np.isin(column["Lane Num"], range(-1, 10))
    alike &= (column["Vehicle ID"] % 1 == 0) & (column["Frame ID"] % 1 == 0)
    alike &= (np.abs(column["Global X"]) <= 180) & (np.abs(column["Global Y"]) <= 90)
    if 2 * alike.sum() <= len(rows):
        return False
    header = list(_HEADER)
    # The publisher's description of 2021 has the length first, and its later ones the width.
    if np.median((column["Width"] - column["Length"])[alike]) > 0:
        header[_WIDTH], header[_LENGTH] = header[_LENGTH], header[_WIDTH]
    table.header, table.columns = header, [key(name) for name in header]
    return True


def _number(cell: str) -> float:
    try:
        found = float(cell.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return np.nan
    return found if np.isfinite(found) else np.nan
