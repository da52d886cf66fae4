"""How often leaders found from coordinates are the true ones. It needs ../shared/coordinates."""

from typing import Any

import pandas as pd

from benchmarks.leaders import sites, wildau
from benchmarks.leaders.scoring import (
    by_noise_alone,
    followed,
    from_hindsight,
    on_true_lanes,
    precision_and_recall,
    score,
)
from benchmarks.leaders.sites import Site

ERRORS = (0.0, 0.5, 1.5)


def run(quick: bool) -> dict[str, Any]:
    if not sites.DATA.is_dir():
        return {"skipped": "no ../shared/coordinates folder beside the checkout"}
    i80 = sites.recorded("i80", "maps/i80_lanes.geojson")
    zalazone = sites.recorded("zalazone_handling")
    town = wildau.simulate(30) if quick else wildau.town()
    many, few = (1, 1) if quick else (10, 2)
    return {
        "i80_noise_alone": {
            f"{metres} m": _mean(
                [by_noise_alone(i80, i80.with_errors(metres, n)) for n in range(many)]
            )
            for metres in ERRORS
        },
        "i80_map": _scores(i80, True, many),
        "i80_no_map": _scores(i80, False, many),
        "i80_no_map_or_headings": _scores(i80, False, few, headings=False),
        "zalazone": _scores(zalazone, False, few),
        "zalazone_with_lanes_beside": _scores(sites.with_lanes_beside(zalazone), False, few),
        "wildau_map": _scores(town, True, 1),
        "wildau_map_in_the_path": _scores(wildau.by_path(town), True, 1),
        "wildau_map_against_get_leader": _scores(wildau.by_get_leader(town), True, 1),
        "sumo_against_itself": precision_and_recall(
            town.table.assign(leader=town.table["asked_leader"], gap=town.table["asked_gap"])
        ),
        "wildau_no_map": _scores(town, False, 1),
        "commonroad": {
            name: on_true_lanes(sites.recorded(name, f"sites/{name}_lanes_xy.geojson"))
            for name in ("us101", "lankershim", "peachtree")
        },
    }


def _scores(site: Site, use_map: bool, draws: int, headings: bool = True) -> dict[str, Any]:
    """Means over several draws of the errors, whose size is stated as the accuracy."""
    figures = {}
    for metres in ERRORS:
        drawn = [site.with_errors(metres, seed) for seed in range(draws if metres else 1)]
        seen = drawn if headings else [one.without_headings() for one in drawn]
        found = (followed(one, use_map, metres or None) for one in seen)
        figures[f"{metres} m"] = _mean([score(f) | from_hindsight(f, site) for f in found])
    return figures


def _mean(scores: list[dict[str, float]]) -> dict[str, float | None]:
    means = pd.DataFrame(scores).mean()
    return {str(name): None if pd.isna(value) else float(value) for name, value in means.items()}
