"""Keeps users' text as text in CSV that a spreadsheet opens.

An apostrophe goes before whatever a spreadsheet would run or rewrite, and reading takes exactly
those apostrophes off again.
"""

import pyarrow as pa
import pyarrow.compute as pc

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_AT_RISK = "|".join(
    (
        r"[=+\-@\s\p{Z}].*",  # a formula
        r".*[\s\p{Z}]",  # readers trim it
        r"[($€£]?[\d.,][\d.,:/\- ]*(e[+\-]?\d+|%|\)|[ap]m?)?",  # a number, date or time
        rf"\d+[ \-/]?{_MONTH}([ \-/]?\d+)?|{_MONTH}[ \-/]?\d+",
        "true|false",
    )
)
_SURVIVES = r"^(0|-?[1-9]\d{0,10})$"  # longer integers are saved again as 1.2E+11


def protect(texts: pa.Array) -> pa.Array:
    marked = pc.utf8_replace_slice(texts, 0, 0, "'")
    return pc.if_else(_needs_mark(texts), marked, texts)


def unprotect(texts: pa.Array) -> pa.Array:
    """Undoes a spreadsheet's protection of a cell, and also the other common one, `="007"`."""
    texts = pc.replace_substring_regex(texts, r'^="([^"]*)"$', r"\1")
    bare = pc.utf8_slice_codeunits(texts, 1)
    return pc.if_else(pc.and_(pc.starts_with(texts, "'"), _needs_mark(bare)), bare, texts)


def _needs_mark(texts: pa.Array) -> pa.Array:
    at_risk = pc.match_substring_regex(texts, f"(?is)^'*({_AT_RISK})$")
    return pc.and_not(at_risk, pc.match_substring_regex(texts, _SURVIVES))
