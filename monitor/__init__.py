"""Brakewatch: could each follower avoid its leader's hardest braking?

The names in `__all__` are this package's whole interface. Submodules may change in any release.
"""

from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from monitor.analysis import Analysis
    from monitor.safety.manageability import Assessment, Branch, assess
    from monitor.study.from_python import Recordings
    from monitor.study.results import Comparison

__version__ = "0.2.0"
__all__ = ["Assessment", "Branch", "__version__", "analyze", "assess", "compare"]


def __getattr__(name: str) -> Any:
    """NumPy is loaded on first use: the command imports this before it can handle Ctrl-C."""
    if name not in ("Assessment", "Branch", "assess"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from monitor.safety import manageability

    globals()[name] = getattr(manageability, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def analyze(states: "pd.DataFrame", **options: Any) -> "Analysis":
    """Replay a DataFrame of states. The result has `.pairs`, `.episodes` and `.summary`.

    Options are settings, such as `max_decel=4.0`, and `columns`, `units`, `reference`, `positions`
    and `time_format` for a table that is not in the native columns. `conditions` is a file, a
    DataFrame or a list of messages. Bad input raises ValueError.
    """
    from monitor.analysis import analyze_frame

    return analyze_frame(states, options)


def compare(
    before: "Recordings",
    after: "Recordings",
    *,
    control_before: "Recordings | None" = None,
    control_after: "Recordings | None" = None,
    report: str | Path | None = None,
    **options: Any,
) -> "Comparison":
    """Compare the rates of two sides, each a path, a DataFrame, or several: one for each run.

    The result has `.rate_ratio`, `.interval`, `.p_value`, `.significant`, `.sentence` and the other
    keys of `brakewatch compare --json`; `.summary` is that object. `report` names an HTML file to
    write. Options are those of `analyze`, `ttc`, and for files `format`, `sumo_net` and the like.
    """
    from monitor.study.from_python import compare_recordings

    return compare_recordings((before, after, control_before, control_after), report, options)
