"""Files as people save them give the result of the clean file, or say what to do."""

import random

import pytest

from monitor.errors import InputError
from monitor.traces.tables import decoding
from tests.traces import tables
from tests.traces.tables import native_rows, own, read, records, save, warned

MAPPING = {"time": "t", "id": "car", "lane": "spur", "position": "y", "speed": "v"}
SAMPLES = {
    "native": (native_rows(), {}),
    "ngsim": (tables.ngsim_rows(), {}),
    "openacc": (tables.openacc_rows(), {}),
    "highd": (tables.highd_rows(), {}),
    "table": (
        [["Road", "T", "Car", "Spur", "Y", "V", "Length", "Kind"], *native_rows()[1:]],
        {"columns": MAPPING},
    ),
}
HEADER = "time,id,lane,position,speed\n"


def spelled(rows, spell, kind=float):
    return [[spell(cell) if isinstance(cell, kind) else cell for cell in row] for row in rows]


def continental(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def text(rows, delimiter=",", end="\n"):
    return "".join(delimiter.join(map(str, row)) + end for row in rows)


RESAVINGS = {
    "byte-order mark": lambda rows: (rows, ",", "utf-8-sig"),
    "UTF-16 with tabs": lambda rows: (rows, "\t", "utf-16"),
    "UTF-16 without a mark": lambda rows: (rows, ",", "utf-16-le"),
    "UTF-32": lambda rows: (rows, ",", "utf-32"),
    "Windows-1252": lambda rows: (rows, ",", "cp1252"),
    "no-break spaces": lambda rows: (text(rows).replace(" ", "\xa0"),),
    "semicolons": lambda rows: (rows, ";"),
    "bars": lambda rows: (rows, "|"),
    "aligned by spaces": lambda rows: (
        text(spelled(rows, lambda cell: f'"{cell}"' if " " in cell else cell, str), "   ", " \n  "),
    ),
    "Windows line ends": lambda rows: (text(rows, end="\r\n"),),
    "old Mac line ends": lambda rows: (text(rows, end="\r"),),
    "double spacing": lambda rows: (text(rows, end="\r\r\n"),),
    "no last line end": lambda rows: (text(rows)[:-1],),
    "all quoted": lambda rows: (text([[f'"{cell}"' for cell in row] for row in rows]),),
    "quoted after a space": lambda rows: (text([[f'"{c}"' for c in row] for row in rows], ", "),),
    "spaces after commas": lambda rows: (text(rows, ", "),),
    "trailing delimiter": lambda rows: (text(rows, end=",\n"),),
    "trailing delimiter below the header": lambda rows: (
        text(rows[:1]) + text(rows[1:], end=",\n"),
    ),
    "trailing delimiter in the header": lambda rows: (text(rows[:1], end=",\n") + text(rows[1:]),),
    "decimal commas": lambda rows: (spelled(rows, lambda x: str(x).replace(".", ",")), ";"),
    "quoted decimal commas": lambda rows: (spelled(rows, lambda x: str(x).replace(".", ",")),),
    "thousands commas": lambda rows: (spelled(rows, "{:,}".format, (int, float)),),
    "thousands points": lambda rows: (spelled(rows, continental, (int, float)), ";"),
    "thousands spaces": lambda rows: (
        spelled(rows, lambda x: continental(x).replace(".", "\xa0")),
        ";",
    ),
    "integers with a point": lambda rows: (spelled(rows, float, int),),
    "exponents": lambda rows: (spelled(rows, "{:.17e}".format, (int, float)),),
    "header case and spaces": lambda rows: ([[f" {n.upper()} " for n in rows[0]], *rows[1:]],),
    "header as a comment": lambda rows: ("# " + text(rows),),
    "title rows": lambda rows: ([["Export, site 4"], [], ["Rate", 10], *rows],),
    "padded title": lambda rows: ([["Export"] + [""] * (len(rows[0]) - 1), *rows],),
    "group names": lambda rows: ([[f"group {n // 3}" for n in range(len(rows[0]))], *rows],),
    "delimiter named for Excel": lambda rows: ("sep=;\n" + text(rows, ";"),),
    "blank rows": lambda rows: ([*rows[:3], [], ["  "], *rows[3:], [""] * len(rows[0]), []],),
    "bare delimiters": lambda rows: ([*rows, [""] * len(rows[0])],),
    "two files run together": lambda rows: ([*rows[:4], rows[0], *rows[4:]],),
    "rows reversed": lambda rows: ([rows[0], *rows[:0:-1]],),
    "columns reversed": lambda rows: ([row[::-1] for row in rows],),
    "index column": lambda rows: ([[n - 1 if n else "", *row] for n, row in enumerate(rows)],),
}


@pytest.mark.parametrize("format_name", SAMPLES)
def test_a_resaved_file_gives_the_states_of_the_clean_one(tmp_path, format_name):
    rows, options = SAMPLES[format_name]
    clean = read(save(tmp_path / "a.csv", rows), **options)
    assert clean.ledger.states == clean.ledger.rows > 0
    for change, resave in RESAVINGS.items():
        trace = read(save(tmp_path / "a.csv", *resave(rows)), **options)
        assert list(trace.formats.values()) == [format_name], change
        assert records(trace) == records(clean), change
        assert not trace.ledger.rejected, change


def test_the_result_does_not_depend_on_where_blocks_are_cut(tmp_path, monkeypatch):
    rows = native_rows(4)
    rows[4][0], rows[7][4] = '"two\nlines"', "oops"
    path = save(tmp_path / "a.csv", text(rows, end="\r\n"), encoding="utf-16")
    whole = read(path)
    assert "two\nlines" in whole.states.road.tolist()
    assert "line 9" in whole.ledger.examples["wrong_type"]
    for size in (7, 61, 200):
        monkeypatch.setattr(decoding, "BLOCK_BYTES", size)
        cut = read(path)
        assert (records(cut), cut.ledger) == (records(whole), whole.ledger)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("1,b,1,,20", "missing_field"),
        ("1,,1,50.5,20", "missing_field"),
        ("1,b,1,NaN,20", "not_finite"),
        ("1,b,1,#REF!,20", "wrong_type"),
        ('1,b,1,"1,23,4",20', "wrong_type"),
        ("1,b,1,50.5,-3", "impossible_speed"),
        ("1,b,1,50", "malformed_row"),
        ("1,b,1,50,5,20", "malformed_row"),
        ('1,"b,1,50.5,20', "malformed_row"),
        ('1,b,1,50.5,"20', "malformed_row"),
    ],
)
def test_a_bad_row_is_counted_with_its_line_and_spoils_no_other(tmp_path, line, reason):
    lines = f'Title\n{HEADER}1,a,1,10.5,20\n\n{line}\n1,"c",1,90.5,20\n1,d,1,130.5,20\n'
    trace = read(save(tmp_path / "a.csv", lines))
    assert own(trace).id.tolist() == ["a", "c", "d"]
    assert trace.ledger.rejected == {reason: 1}
    assert "line 5" in trace.ledger.examples[reason]


def test_a_number_that_could_be_either_is_refused_until_a_flag_settles_it(tmp_path):
    path = save(tmp_path / "a.csv", "time;id;lane;position;speed\n1;a;1;900;20\n1;b;1;1,234;20\n")
    with pytest.raises(InputError, match=r"line 3: position '1,234'.*--decimal"):
        read(path)
    assert read(path, decimal="point").states.position[1] == 1234
    assert read(path, decimal="comma").states.position[1] == 1.234


def test_one_mistyped_comma_does_not_turn_a_columns_points_into_thousands(tmp_path):
    lines = HEADER + '0.5,a,1,123.456,20.5\n0.5,b,1,"150,5",20.5\n'
    with pytest.raises(InputError, match=r"line 2: position '123.456'"):
        read(save(tmp_path / "a.csv", lines))


def test_unquoted_decimal_commas_between_commas_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 1 names 5 columns.*decimal commas"):
        read(save(tmp_path / "a.csv", HEADER + "1,a,1,10,5,20\n1,b,1,50,5,20\n"))


def test_a_legacy_code_page_is_never_guessed_in_silence(tmp_path):
    path = save(tmp_path / "a.csv", HEADER + "1,a,1,5,20\n1,Жук,1,50,20\n", encoding="cp1251")
    assert warned(read(path), "Line 3 is not UTF-8")
    named = read(path, text_encoding="cp1251")
    assert (named.states.id.tolist(), named.ledger.warnings) == (["a", "Жук"], [])
    with pytest.raises(InputError, match="line 3 is not utf-8"):
        read(path, text_encoding="utf-8")


def test_ids_that_look_like_numbers_stay_apart(tmp_path):
    ids = ["7", "007", "1.0", "1.1", "1.10", "NA"]
    path = save(tmp_path / "a.csv", HEADER + "".join(f"1,{n},1,5,20\n" for n in ids))
    assert read(path).states.id.tolist() == ids


def test_flags_override_the_layout_that_is_detected(tmp_path):
    path = save(tmp_path / "a.csv", "time:a:b\n" + text(native_rows(), ":"))
    assert read(path, delimiter=":", header_line=2).ledger.states == 18


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"just\nwords\n", "not a table"),
        (bytes(range(256)), "neither text nor"),
        (b"<html><body>404</body></html>", "XML or HTML"),
        (b"version https://git-lfs.example/spec/v1\noid sha256:0\n", "Git LFS"),
        (b"PAR1 and nothing more", "damaged or cut short"),
        (b'{"time": 1, "id"', "not JSON Lines"),
        (b'{\n  "objectId": 1\n}', "give --mapping"),
        (b"time,id,lane,position,position\n1,a,1,5,6\n", "two columns named position"),
    ],
)
def test_a_file_that_is_no_trace_is_refused_with_the_cause(tmp_path, content, message):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.csv")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("format_name", SAMPLES)
def test_a_damaged_file_is_accounted_for_or_refused_and_never_crashes(tmp_path, format_name):
    rows, options = SAMPLES[format_name]
    chance, path, outcomes = random.Random(1), tmp_path / "a.csv", set()
    pieces = [b"", b",", b'"', b"\n", b"\0", b"\xff", b";", b"-", b"e999", b"nan", b" ", b":00"]
    for _ in range(40):
        content = bytearray(text(rows).encode())
        for _ in range(chance.randint(1, 8)):
            at = chance.randrange(len(content))
            content[at : at + chance.randint(0, 6)] = chance.choice(pieces)
        path.write_bytes(content)
        try:
            outcomes.add("rejects" if read(path, **options).ledger.rejected else "clean")
        except InputError:
            outcomes.add("refused")
    assert "rejects" in outcomes
