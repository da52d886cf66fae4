"""What copies of NGSIM in circulation have lost or changed, judged from a batch of their rows."""

import numpy as np

from monitor.arrays import Floats
from monitor.errors import InputError
from monitor.traces.tables.rows import Rows
from monitor.traces.tables.table import Table
from monitor.traces.trace import Ledger

FRAME_MS = 100
MAX_RECORDINGS = 16  # of one site; NGSIM has two or three
LEAST_APART_MS = 10_000  # between the origins of two recordings


def origins_of(time: Floats, rows: Rows) -> Floats:
    """Returns each row's Global_Time at frame 0, which is what tells a site's recordings apart."""
    with np.errstate(invalid="ignore"):
        return np.rint(time * 1000 - FRAME_MS * rows.numbers["frame_id"])


def keeps_frames(time: Floats, rows: Rows) -> bool:
    """Says whether the frames are the original ones. Renumbering gives each row or vehicle an
    origin of its own.
    """
    origin, vehicle = origins_of(time, rows), rows.numbers["vehicle_id"]
    sound = np.isfinite(origin) & np.isfinite(vehicle)
    origin, vehicle = origin[sound], vehicle[sound]
    origins, vehicles = np.unique(origin), len(np.unique(vehicle))
    tracks = len(np.unique(vehicle + 1j * origin))
    sites = len(rows.texts["location"].names) if "location" in rows.texts else 1
    each_row = tracks > len(origin) / 2 and tracks >= 2.5 * vehicles
    each_vehicle = len(origins) == tracks == vehicles and (
        vehicles > 3 * sites or (np.diff(origins) < LEAST_APART_MS).any()
    )
    return 0 < len(origins) <= MAX_RECORDINGS * sites and not (each_row or each_vehicle)


def time_is_lost(rows: Rows, table: Table, ledger: Ledger) -> bool:
    """Whether Global_Time is absent, unmeasured, or rounded as a spreadsheet shows it."""
    if "global_time" not in rows.numbers:
        return True
    time, vehicle = rows.numbers["global_time"], rows.numbers["vehicle_id"]
    sound = np.isfinite(time) & np.isfinite(vehicle)
    if not time[sound].any():
        return "frame_id" in rows.numbers
    if (time[sound] % 10_000).any() or table.dated:
        return False
    if len(np.unique(vehicle[sound] + 1j * time[sound])) > sound.sum() / 2:
        return False
    row = int(sound.argmax())
    cause = f"Global_Time is rounded ({time[row]:g} on {rows.place(row)}), as spreadsheets save it"
    if "frame_id" not in rows.numbers:
        raise InputError(f"{table.name}: {cause}, and there is no Frame_ID; use the original file")
    ledger.warnings.append(f"{cause}. Frame_ID was used, which cannot tell recordings apart.")
    return True


def distance_unit(rows: Rows, ledger: Ledger) -> str:
    """No car is under 9 ft long or 3.5 ft wide; in metres every one is."""
    classes = rows.numbers.get("v_class", np.zeros(rows.count))
    sizes = {}
    for column, least in (("v_length", 9.0), ("v_width", 3.5)):
        values = rows.numbers.get(column, np.zeros(rows.count))
        values = values[np.isfinite(values) & (values > 0) & (classes != 1)]
        if len(values):
            sizes[column] = (float(np.median(values)), least)
    deciding = sizes.get("v_width") or sizes.get("v_length")
    trucks_only = not (classes == 2).any() and (classes == 3).any()
    too_small = all(size < least for size, least in sizes.values())
    if deciding is None or not (deciding[0] < deciding[1] if trucks_only else too_small):
        return "ft"
    typical = " and ".join(f"{column} {size:.3g}" for column, (size, _) in sizes.items())
    ledger.warnings.append(
        f"NGSIM is in feet, but vehicles of {typical} can only be in metres, so all distances "
        "and speeds were read as metres. --unit distance=ft or distance=m settles it."
    )
    return "m"
