"""Which unit each column of a table is in."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.arrays import Floats
from monitor.columns import units
from monitor.errors import InputError
from monitor.traces.options import ReadOptions
from monitor.traces.tables.table import Table

_PER_TIME = {"m/s": "/s", "m/s2": "/s2", "m": ""}


@dataclass
class Scales:
    """A field's own flag beats its header, which beats `--unit distance`, then the format."""

    table: Table
    options: ReadOptions
    usual: Mapping[str, str] = field(default_factory=dict)  # the format's units
    _used: dict[str, str] = field(default_factory=dict)
    _sizes: dict[str, tuple[str, float]] = field(default_factory=dict)

    def in_si(self, name: str, column: str, values: Floats) -> Floats:
        """Converts `values` of the field `name`, which were read from `column`."""
        if column in self.table.dated:
            self._used[name] = "dates or clock times (UTC unless they name a zone)"
            return values
        unit, size = self._sizes[name] = self._unit(name, column)
        self._used[name] = unit
        # Dividing by 1000 is exact where multiplying by 0.001 is not.
        if size < 1 and (1 / size).is_integer():
            return values / (1 / size)
        return values if size == 1 else values * size

    def size(self, name: str) -> float:
        """Returns the size of the unit that a field was read in, or would be."""
        return (self._sizes.get(name) or self._unit(name, ""))[1]

    def _unit(self, name: str, column: str) -> tuple[str, float]:
        alike, given = units.ALIKE.get(name, ""), self.options.units
        unit = self.stated(name, column)
        if unit is None and alike in self._sizes:
            return self._sizes[alike]
        si_unit = next(iter(units.DIMENSIONS[name]))
        unit = unit or given.get(alike)
        if unit is None and not (si_unit in _PER_TIME and "distance" in given):
            unit = self.usual.get(name, self.usual.get(alike))
        if unit or si_unit not in _PER_TIME:
            return unit or si_unit, units.factor(name, unit or si_unit)
        unit = given.get("distance", self.usual.get("distance", "m"))
        return unit + _PER_TIME[si_unit], units.factor("distance", unit)

    def is_stated(self, name: str, column: str) -> bool:
        return bool(self.stated(name, column)) or "distance" in self.options.units

    def stated(self, name: str, column: str) -> str | None:
        if name in self.options.units:
            return self.options.units[name]
        if column not in self.table.columns:
            return None
        unit = self.table.unit_of(column)
        if unit and unit != "-":
            if units.lookup(name, unit) is None:
                raise InputError(
                    f"{self.table.name}: the header gives {column} the unit {unit!r}, which is "
                    f"no unit of {name}; state the unit with --unit {name}=UNIT"
                )
            return unit
        words = column.split("_")[1:]  # speed_kmh, speed_km_h
        endings = ("/".join(words[-2:]), *words[-1:])
        return next((end for end in endings if end and units.lookup(name, end)), None)

    def sentences(self) -> list[str]:
        parts = [f"{name} in {unit}" for name, unit in self._used.items()]
        return [f"Units: {', '.join(parts)}."] if parts else []
