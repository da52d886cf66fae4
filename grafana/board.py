"""What the dashboards share: variables, links and layout."""

from collections.abc import Sequence

from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DashboardLink,
    DatasourceVariable,
    IntervalVariable,
    QueryVariable,
)
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.common import DataSourceRef

DATA_SOURCE = DataSourceRef("prometheus", "${datasource}")
# Without a version, Grafana takes a panel's options for those of 6.1, and converts them.
_GRAFANA_VERSION = "12.3.1"
_GRID_WIDTH = 24
_TAG = "brakewatch"


def board(
    name: str,
    title: str,
    description: str,
    rows: Sequence[Sequence[Builder[model.Panel]]],
    variables: Sequence[QueryVariable] = (),
    workers: str = "brakewatch_build_info",
) -> model.Dashboard:
    """The panels of a row share its width equally. Every worker has the metric `workers`."""
    others = DashboardLink("Brakewatch").type(model.DashboardLinkType.DASHBOARDS).tags([_TAG])
    made = (
        Dashboard(f"Brakewatch: {title}")
        .uid(f"brakewatch-{name}")
        .description(description)
        .tags([_TAG])
        .readonly()
        .refresh("10s")
        .time("now-30m", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others.keep_time(True).include_vars(True))
        .variables(
            [
                _data_source(),
                _any_of(_label_variable("job", workers)),
                _any_of(_label_variable("instance", f'{workers}{{job=~"$job"}}')),
                *variables,
                _window(),
            ]
        )
        .build()
    )
    for link in made.links or []:
        # The SDK's default hides links in a menu; it leaves None out of the JSON.
        link.placement = None  # type: ignore[assignment]
    made.panels, top = [], 0
    for row in rows:
        width, panels = _GRID_WIDTH // len(row), [panel.build() for panel in row]
        height = max(panel.grid_pos.h for panel in panels if panel.grid_pos)
        for place, panel in enumerate(panels):
            panel.id_val = len(made.panels) + 1
            panel.plugin_version = _GRAFANA_VERSION
            panel.grid_pos = model.GridPos(h=height, w=width, x=place * width, y=top)
            made.panels.append(panel)
        top += height
    return made


def road_variable() -> QueryVariable:
    """Whenever Grafana lists the choices anew, it swaps one that has gone for the first.

    A silent road must stay on the screen, so they are listed only as the dashboard opens, when
    the choice in the URL is kept. Nor do they depend on the worker, as roads move between them.
    """
    return (
        _label_variable("road", 'brakewatch_pairs_total{job=~"$job"}')
        .refresh(model.VariableRefresh.ON_DASHBOARD_LOAD)
        .allow_custom_value(True)
    )


def _data_source() -> DatasourceVariable:
    # Grafana offers its default only if both text and value are so named, and else takes the first.
    default = model.VariableOption(selected=True, text="default", value="default")
    return DatasourceVariable("datasource").label("Data source").type("prometheus").current(default)


def _label_variable(label: str, series: str) -> QueryVariable:
    return (
        QueryVariable(label)
        .label(label.title())
        .datasource(DATA_SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.NATURAL_ASC)
    )


def road_url(road: str) -> str:
    """`road` is the Grafana variable that holds the road's name."""
    kept = [f"${{{name}:queryparam}}" for name in ("datasource", "job", "instance", "window")]
    query = [f"var-road=${{{road}:percentencode}}", *kept, "${__url_time_range}"]
    return f"/d/brakewatch-road?{'&'.join(query)}"


def _any_of(variable: QueryVariable) -> QueryVariable:
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return variable.multi(True).include_all(True).all_value(".+").current(everything)


def _window() -> IntervalVariable:
    # The alerts use 5 minutes, so by default a colour means what the alert does.
    choices = [model.VariableOption(text == "5m", text, text) for text in ("1m", "5m", "15m", "1h")]
    return (
        IntervalVariable("window")
        .label("Window")
        .description("How far back the tiles, rankings and tables count.")
        .values(",".join(str(choice.value) for choice in choices))
        .options(choices)
        .current(next(choice for choice in choices if choice.selected))
    )
