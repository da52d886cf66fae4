"""Scores the flags at a real junction from hindsight. Its licence keeps the data out of here.

python -m benchmarks.leaders.junction vehicle_tracks_000.csv [DR_USA_Intersection_GL.osm]
"""

import json
import sys
from pathlib import Path

import pandas as pd

from benchmarks.leaders import sites
from benchmarks.leaders.hindsight import in_path
from benchmarks.leaders.scoring import followed


def first_flags(found: pd.DataFrame) -> pd.DataFrame:
    """Returns the first row of each run of steps at which one pair fails or is in alarm. As with
    alarms, a break of under a second does not end a run.
    """
    flagged = found[found["fails"] | found["overlaps"] | found["alarm"]]
    since = flagged.groupby(["id", "leader"])["time"].diff()
    return flagged[~(since < 1)]


def score(found: pd.DataFrame, truth: pd.DataFrame) -> dict[str, float]:
    """`truth` has the same rows as `found`, with no errors added."""
    found = found.assign(in_path=in_path(truth.assign(time=found["time"]), found["leader"]))
    first, pairs = first_flags(found), (found["leader"] != "").sum()
    return {
        "pairs": int(pairs),
        "pairs_in_the_path": int(found["in_path"].sum()),
        "uncertain": 100 * found["uncertain"].sum() / (pairs + found["uncertain"].sum()),
        "runs_in_the_path": int(first["in_path"].sum()),
        "runs_off_the_path": int((~first["in_path"]).sum()),
    }


if __name__ == "__main__":
    site = sites.interaction(*map(Path, sys.argv[1:]))
    print(json.dumps(score(followed(site, True, None), site.table), indent=2))
