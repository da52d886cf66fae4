"""What a user can say about a trace that its content does not."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, get_args

from monitor.columns import units as known_units
from monitor.columns.states import COORDINATES, DETAILS, FLAGS
from monitor.errors import InputError
from monitor.settings import DEFAULT_KINDS, FilterMode, Kind

Reference = Literal["front", "centre", "center", "rear"]
Positions = Literal["rising", "falling", "both"]
Decimal = Literal["point", "comma"]

FIELDS = (
    *("road", "time", "id", "lane", "position", "speed"),
    *("length", "kind", "max_decel", "response_time", "ring_length"),
    *(*COORDINATES, *DETAILS),
)
NATIVE_COLUMNS = (*FIELDS, *FLAGS, "epoch")
SPACINGS = ("gap", "headway")
LEADER_FIELDS = tuple(
    f"leader_{name}"
    for name in ("position", "speed", "length", "kind", "max_decel", "acceleration")
)
ALL_FIELDS = (
    *NATIVE_COLUMNS,
    *("run", "link", "vx", "vy", "yaw", "rear_x", "rear_y"),
    *("leader", *SPACINGS, *LEADER_FIELDS),
)
DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the `replay` flag of the same name. None leaves it to the file."""

    format: str | None = None
    sumo_routes: Path | None = None
    sumo_net: Path | None = None
    layout: Path | None = None
    mapping: str | None = None  # for messages: cam, carma or a TOML file
    columns: Mapping[str, str] = field(default_factory=dict)  # field: column; "" if there is none
    units: Mapping[str, str] = field(default_factory=dict)  # field, or "distance": unit
    classes: Mapping[str, str] = field(default_factory=dict)  # --kind; class: kind, or "" to skip
    sheets: Sequence[str] = ()
    reference: Reference | None = None  # front for positions, centre for coordinates
    positions: Positions = "rising"
    time_format: str | None = None
    text_encoding: str | None = None
    delimiter: str | None = None
    decimal: Decimal | None = None
    header_line: int | None = None  # 0: there is no header
    conditions: Any = None  # a file; from Python, also a DataFrame or messages as dicts
    join: bool | None = None  # whether several files are parts of one recording
    kinds: Mapping[str, Kind] = field(default_factory=lambda: DEFAULT_KINDS)  # from the settings
    filter: FilterMode = "auto"  # from the settings

    @property
    def files(self) -> list[Path]:
        """These are the files that are read besides the traces."""
        named = (self.sumo_routes, self.sumo_net, self.layout, self.mapping, self.conditions)
        return [Path(name) for name in named if isinstance(name, str | Path) and name]

    may_spill: bool = False  # the caller can take a trace that is kept on disk
    first_batch_only: bool = False  # a flag is being tried on the start of a table

    def __post_init__(self) -> None:
        for name in self.columns:
            _require_one_of("--column", name, ALL_FIELDS)
        for name, unit in self.units.items():
            _require_one_of("--unit", name, tuple(known_units.DIMENSIONS))
            known_units.factor(name, unit)
        _require_one_of("--reference", self.reference or "front", get_args(Reference))
        _require_one_of("--positions", self.positions, get_args(Positions))
        _require_one_of("--decimal", self.decimal or "point", get_args(Decimal))
        if self.header_line is not None and self.header_line < 0:
            raise InputError("--header-line is a line number, or 0 for no header")
        if self.delimiter is not None:
            delimiter = DELIMITER_NAMES.get(self.delimiter.lower(), self.delimiter)
            if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
                raise InputError("--delimiter takes one character, or comma, semicolon, tab, space")
            object.__setattr__(self, "delimiter", delimiter)
        if self.text_encoding is not None:
            try:
                "".encode(codecs.lookup(self.text_encoding).name)
            except (LookupError, ValueError):
                raise InputError(f"--text-encoding: no encoding {self.text_encoding!r}") from None


def _require_one_of(flag: str, value: str, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise InputError(f"{flag}: {value!r} is not one of {', '.join(choices)}")
