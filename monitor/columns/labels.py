"""A column of text, held as small integers so that NumPy can work on it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from monitor.arrays import Floats, Ints
from monitor.columns.arrow import from_numpy, from_texts, to_numpy
from monitor.columns.sorting import run_lengths

_WORTH_A_SHORTCUT = 4096  # rows
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly, modulo 1


@dataclass(frozen=True)
class Labels:
    """`names[codes]` is the text. Codes mean nothing outside their own `names`."""

    codes: Ints
    names: pa.StringArray  # distinct, no nulls; some may be unused

    @classmethod
    def of(cls, values: Any) -> "Labels":
        """Makes labels from an Arrow array, a NumPy array or a list. Integers become text, nulls
        "".
        """
        if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
            values = from_numpy(values)
        elif not isinstance(values, pa.Array | pa.ChunkedArray):
            distinct = {value: code for code, value in enumerate(dict.fromkeys(values))}
            names = from_texts(["" if value is None else str(value) for value in distinct])
            codes = np.fromiter(map(distinct.__getitem__, values), np.int32, len(values))
            return cls.of(names).take(codes)  # 7 and "7" are one name
        if pa.types.is_dictionary(values.type):
            if isinstance(values, pa.ChunkedArray):
                return cls.concat([cls.of(chunk) for chunk in values.chunks] or [cls.of([])])
            if not values.null_count:
                return cls.of(values.dictionary).take(to_numpy(values.indices))
            values = values.dictionary_decode()
        if values.null_count:
            values = pc.fill_null(values.cast(pa.string()), from_texts([""])[0])
        if isinstance(values, pa.ChunkedArray):
            values = values.combine_chunks()
        if values.type == pa.string() and len(values) >= _WORTH_A_SHORTCUT:
            if (fixed := _as_integers(values)) is not None:
                distinct = fixed.dictionary_encode()
                names = distinct.dictionary.view(pa.binary(fixed.type.byte_width))
                return cls(to_numpy(distinct.indices), names.cast(pa.string()))
            if (starts := _long_runs(values)) is not None:
                heads = cls.of(values.take(from_numpy(starts)))
                return cls(np.repeat(heads.codes, run_lengths(starts, len(values))), heads.names)
        encoded = values.dictionary_encode()
        return cls(to_numpy(encoded.indices), encoded.dictionary.cast(pa.string()))

    @classmethod
    def constant(cls, name: str, count: int) -> "Labels":
        return cls(np.zeros(count, np.int32), from_texts([name]))

    @classmethod
    def concat(cls, parts: Sequence["Labels"]) -> "Labels":
        names = parts[0].names
        if all(part.names is names or part.names.equals(names) for part in parts):
            return cls(np.concatenate([part.codes for part in parts]), names)
        # Compacting here is what keeps the names of departed vehicles from piling up.
        parts = [part.compact() if 16 * len(part.names) > len(part) else part for part in parts]
        joined = cls.of(pa.concat_arrays([part.names for part in parts]))
        offsets = np.cumsum([0] + [len(part.names) for part in parts])
        codes = [joined.codes[at:].take(p.codes) for at, p in zip(offsets, parts, strict=False)]
        return cls(np.concatenate(codes), joined.names)

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: Any) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def take(self, rows: Ints) -> "Labels":
        return Labels(self.codes.take(rows), self.names)

    def compact(self) -> "Labels":
        """Returns the same column without unused names."""
        if len(self.names) == 1 and len(self):
            return self
        used = np.zeros(len(self.names), bool)
        used[self.codes] = True
        if used.all():
            return self
        new_codes = np.cumsum(used, dtype=np.int32) - 1
        return Labels(new_codes.take(self.codes), self.names.take(from_numpy(np.flatnonzero(used))))

    def renamed(self, new_name: Callable[[str], str]) -> "Labels":
        return Labels.of([*map(new_name, self.names.to_pylist())]).take(self.codes)

    def code_of(self, name: str) -> int:
        """Returns the code of a name, or -1 if it is not among the names."""
        code: int = self.names.index(from_texts([name])[0]).as_py()
        return code

    def codes_of(self, other: "Labels") -> Ints:
        """Returns the code here of each of another column's texts, or -1 where there is none."""
        codes: Ints = to_numpy(pc.index_in(other.to_arrow(), self.names), -1)
        return codes

    def ranks(self) -> Ints:
        """Returns integers that sort as the texts do, and so are the same in any batch."""
        used = self.compact()
        return to_numpy(pc.rank(used.names)).astype(np.int64).take(used.codes)

    def hashes(self) -> Floats:
        """Returns a number from 0 to 1 for each text, which depends only on its last bytes."""
        _, offsets, data = self.names.buffers()
        ends = np.frombuffer(offsets, np.int32, len(self.names) + 1, 4 * self.names.offset)
        text, value = np.frombuffer(data or b"\0", np.uint8), np.zeros(len(self.names))
        for back in range(1, 7):
            at = ends[1:] - back
            value += np.where(at >= ends[:-1], text.take(at, mode="clip"), 0) * 17.0**back
        spread: Floats = (value * _GOLDEN_RATIO % 1).take(self.codes)
        return spread

    def to_arrow(self) -> pa.StringArray:
        return self.names.take(from_numpy(self.codes))

    def tolist(self) -> list[str]:
        if len(self.names) <= len(self) + 16:
            return list(map(self.names.to_pylist().__getitem__, self.codes.tolist()))
        texts: list[str] = self.to_arrow().to_pylist()
        return texts


def _as_integers(texts: pa.StringArray) -> pa.Array | None:
    """Reads texts that all have an integer's size as integers, which hash several times faster."""
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32, len(texts) + 1, 4 * texts.offset)
    width = int(ends[1] - ends[0])
    if width not in (1, 2, 4, 8) or (np.diff(ends) != width).any():
        return None
    return from_numpy(np.frombuffer(data, f"u{width}", len(texts), int(ends[0])))


def _long_runs(texts: pa.StringArray) -> Ints | None:
    """Returns where the runs of equal texts start, if they are long, as a road's are."""
    if len(texts[:16].unique()) > 2:
        return None
    starts = np.flatnonzero(to_numpy(pc.not_equal(texts[1:], texts[:-1]))) + 1
    return np.append(0, starts) if 8 * len(starts) < len(texts) else None
