"""Runs a study, showing progress, and writes its tables and figures."""

from collections import defaultdict
from pathlib import Path

from pandas import DataFrame
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

from monitor.errors import InputError
from sim_source.study.experiments import Study, Tables
from sim_source.study.figures import FIGURES


def run(study: Study, folder: Path) -> dict[str, DataFrame]:
    """Write NAME.csv for each table and NAME.png for each figure, and return the tables."""
    try:  # before the long part
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "speeds.csv").touch()
    except OSError as error:
        raise InputError(f"cannot write to the folder {folder}: {error.strerror}") from None

    rows: Tables = defaultdict(list)
    jobs, console = list(study.jobs()), Console(stderr=True)
    columns = *Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, disable=not console.is_terminal) as progress:
        task, current = progress.add_task("", total=len(jobs)), ""
        for done, (experiment, job) in enumerate(jobs):
            progress.update(task, description=experiment)
            if not console.is_terminal and experiment != current:
                console.print(f"{experiment} (from run {done + 1} of {len(jobs)})")
            current = experiment
            for name, new_rows in job().items():
                rows[name] += new_rows
            progress.advance(task)

    tables = {name: DataFrame(table) for name, table in rows.items()}
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    for name, draw in FIGURES.items():
        draw(tables).savefig(folder / f"{name}.png", dpi=120)
    return tables


def summary(speeds: DataFrame) -> str:
    """Returns the long runs' mean speeds beside the theory's."""
    lines = ["rule       veh/km  m_D  tau   speed  theory  difference  at rest  deepest overlap"]
    lines += [
        f"{run['rule']:<10} {run['density']:>6g} {run['mean_decel']:>4g} {run['tau']:>4g}"
        f" {run['speed']:>7.2f} {run['theory_speed']:>7.2f}"
        f" {run['speed'] / run['theory_speed'] - 1:>+11.1%} {run['halted_share']:>8.1%}"
        f" {run['deepest_overlap']:>14.2f} m"
        for run in speeds.to_dict("records")
    ]
    return "\n".join(lines)
