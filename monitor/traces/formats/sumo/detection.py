"""What the start of a file says: whether SUMO wrote it, and with which options."""

import re
from collections.abc import Sequence

_XML = re.compile(r"\s*<(\?xml|!--|!DOCTYPE|fcd-export|routes|net\b)")
_OPTION = re.compile(r'<([\w.-]+) value="([^"]*)"\s*/>')
_PLAIN = {"time", "id", "speed", "pos"}


def is_xml(head: bytes) -> bool:
    return _XML.match(_text(head[:1024])) is not None


def table_prefix(columns: Sequence[str]) -> str | None:
    """Returns what stands before `id` and `pos` in the column names, or None if they are not
    SUMO's.
    """
    if "timestep_time" in columns:
        # SUMO names the columns after whatever it writes first, which may be a person.
        prefixes = ("vehicle_", "person_", "container_")
        return next((prefix for prefix in prefixes if f"{prefix}id" in columns), None)
    has_own_column = "edge" in columns or {"angle", "slope"} <= set(columns)
    return "" if set(columns) >= _PLAIN and has_own_column else None


def run_options(head: bytes) -> dict[str, str]:
    """Returns the options of the simulation, which SUMO lists at the top of its XML."""
    return dict(_OPTION.findall(_text(head).partition("<timestep")[0]))


def _text(head: bytes) -> str:
    """Decodes enough to find markup in UTF-8, UTF-16 and code pages."""
    return head.lstrip(b"\xef\xbb\xbf\xfe\xff").replace(b"\0", b"").decode(errors="replace")
