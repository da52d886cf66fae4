"""An output replaces an earlier output, and nothing else of the user's."""

import pytest

from monitor.errors import InputError
from tests.traces.tables import native_rows, ngsim_rows, openacc_rows, save
from tests.traffic import careless

MAPPED = [["r", "t", "who", "lane", "x", "v", "size", "class"], *native_rows()[1:]]


@pytest.mark.parametrize("flag", ["--report", "--episodes", "--pairs"])
@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        (native_rows(), []),
        (ngsim_rows(), []),
        (openacc_rows(), []),
        (MAPPED, ["--column", "time=t,id=who,position=x"]),
    ],
)
def test_a_flag_that_lacks_its_name_does_not_take_a_recording(replay, tmp_path, flag, rows, flags):
    first, second = (save(tmp_path / f"day{n}.csv", rows) for n in (1, 2))
    with pytest.raises(InputError, match="would overwrite the recording"):
        replay(*flags, flag, first, second)
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize("ending", ["csv", "parquet", "jsonl"])
@pytest.mark.parametrize("flags", [[], ["--column", "speed=speed"]])
def test_earlier_outputs_are_replaced(replay, trace, tmp_path, ending, flags):
    outputs = {
        "--episodes": tmp_path / f"episodes.{ending}",
        "--pairs": tmp_path / f"pairs.{ending}",
        "--report": tmp_path / "report.html",
    }
    command = [
        trace(careless(6, seconds=4, roads=["r"])),
        *flags,
        *(part for pair in outputs.items() for part in pair),
    ]
    replay(*command)
    earlier = [path.read_bytes() for path in outputs.values()]
    replay(*command, "--max-decel", 2)
    assert not {path.read_bytes() for path in outputs.values()} & set(earlier)


@pytest.mark.parametrize(
    ("flag", "name"), [("--report", "own.toml"), ("--episodes", "e.csv.gz"), ("--pairs", "-")]
)
def test_a_name_that_belies_the_content_is_refused(replay, trace, tmp_path, flag, name):
    with pytest.raises(InputError, match="end it in"):
        replay(trace(careless(6)), flag, tmp_path / name)
    assert not (tmp_path / name).exists()
