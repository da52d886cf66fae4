"""The kinds of panel. Those that show one moment use instant queries, so no value lingers."""

from collections.abc import Mapping, Sequence
from string import ascii_uppercase
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import (
    barchart,
    bargauge,
    common,
    heatmap,
    stat,
    table,
    timeseries,
    xychart,
)
from grafana_foundation_sdk.builders.dashboard import DashboardLink, FieldColor
from grafana_foundation_sdk.builders.prometheus import Dataquery
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.heatmap import HeatmapColorMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat
from grafana_foundation_sdk.models.xychart import SeriesMapping, XYShowMode

from grafana import style
from grafana.board import DATA_SOURCE, road_url
from grafana.style import Scale

_Panel = TypeVar(
    "_Panel",
    stat.Panel,
    timeseries.Panel,
    bargauge.Panel,
    barchart.Panel,
    heatmap.Panel,
    table.Panel,
    xychart.Panel,
)
_TILE_HEIGHT, _CHART_HEIGHT = 4, 8
# Grafana gives labels the panel's unit too, which would show road 1001 as "1.00 K".
_TEXT = "string"


class Column(NamedTuple):
    title: str
    scale: Scale
    query: str


def tile(title: str, description: str, scale: Scale, query: str | Mapping[str, str]) -> stat.Panel:
    """One figure, or several by name."""
    queries = {title: query} if isinstance(query, str) else query
    targets = [Dataquery().expr(q).legend_format(name).instant() for name, q in queries.items()]
    colouring, text = options.BigValueColorMode, options.BigValueTextMode
    return (
        _panel(stat.Panel(), title, description, scale, targets)
        .height(_TILE_HEIGHT)
        .mappings(scale.mappings())
        .text_mode(text.VALUE if len(targets) == 1 else text.VALUE_AND_NAME)
        .color_scheme(style.by_threshold())
        .color_mode(colouring.BACKGROUND if scale.judges else colouring.VALUE)
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
    )


def graph(
    title: str, description: str, scale: Scale, queries: Mapping[str, str]
) -> timeseries.Panel:
    """`queries` maps legends to PromQL. A gap in the data is a gap in the line."""
    targets = [
        Dataquery().expr(query).legend_format(name).range() for name, query in queries.items()
    ]
    legend = common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM)
    tooltip = common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI)
    limits = options.GraphThresholdsStyleMode
    return (
        _panel(timeseries.Panel(), title, description, scale, targets)
        .min(0)
        .span_nulls(False)
        .line_width(2)
        .color_scheme(FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .thresholds_style(
            common.GraphThresholdsStyleConfig().mode(limits.DASHED if scale.judges else limits.OFF)
        )
        .legend(legend.display_mode(options.LegendDisplayMode.LIST))
        .tooltip(tooltip.sort(options.SortOrder.DESCENDING))
    )


def ranking(title: str, description: str, scale: Scale, query: str, label: str) -> bargauge.Panel:
    target = Dataquery().expr(f"sort_desc(topk(10, {query}))").instant()
    return (
        _panel(bargauge.Panel(), title, description, scale, [target])
        .min(0)
        .display_name(f"${{__field.labels.{label}}}")
        .mappings(scale.mappings())
        .color_scheme(style.by_threshold())
        .orientation(options.VizOrientation.HORIZONTAL)
        .display_mode(options.BarGaugeDisplayMode.BASIC)
        .reduce_options(common.ReduceDataOptions().calcs(["last"]))
    )


def bars(title: str, description: str, query: str, label: str) -> barchart.Panel:
    """One bar for each value of a numeric label, in rising order."""
    as_number = {"conversions": [{"targetField": "order", "destinationType": "number"}]}
    # The copy is sorted as a number, while the label stays text and may be "other".
    query = f'label_replace({query}, "order", "$1", "{label}", "(.*)")'
    return (
        _panel(barchart.Panel(), title, description, style.COUNT, [_rows(query)])
        .min(0)
        .x_field(label)
        .override_by_name(label, _properties(unit=_TEXT))
        .override_by_name("Value", _properties(displayName="Pairs"))
        .color_scheme(style.fixed(style.WARNING))
        .legend(common.VizLegendOptions().show_legend(False))
        .with_transformation(_step("convertFieldType", as_number))
        .with_transformation(_step("sortBy", {"sort": [{"field": "order"}]}))
        .with_transformation(_step("organize", {"excludeByName": {"Time": True, "order": True}}))
    )


def plan(title: str, description: str, query: str) -> xychart.Panel:
    """A dot for each series, at its labels `east` and `north`, and sized by its value."""
    axes = {"east": "East", "north": "North"}
    as_numbers = [{"targetField": label, "destinationType": "number"} for label in axes]

    def named(name: str) -> xychart.MatcherConfig:
        return xychart.MatcherConfig().id("byName").options(name)

    first_frame = xychart.MatcherConfig().id("byIndex").options(0)
    dots = (
        xychart.XYSeriesConfig()
        .frame(xychart.XychartXYSeriesConfigFrame().matcher(first_frame))
        .x(xychart.XychartXYSeriesConfigX().matcher(named("East")))
        .y(xychart.XychartXYSeriesConfigY().matcher(named("North")))
        .size(xychart.XychartXYSeriesConfigSize().matcher(named("Pairs")))
    )
    organised = {"excludeByName": {"Time": True}, "renameByName": axes | {"Value": "Pairs"}}
    panel = (
        _panel(xychart.Panel(), title, description, style.COUNT, [_rows(query)])
        .mapping(SeriesMapping.MANUAL)
        .series([dots])
        .show(XYShowMode.POINTS)
        .point_size(xychart.XychartFieldConfigPointSize().min(6).max(30))
        .color_scheme(style.fixed(style.WARNING))
        .legend(common.VizLegendOptions().show_legend(False))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.SINGLE))
        .with_transformation(_step("convertFieldType", {"conversions": as_numbers}))
        .with_transformation(_step("organize", organised))
    )
    for name in axes.values():  # as text, degrees keep their digits and metres gain none
        panel.override_by_name(name, _properties(unit=_TEXT))
    return panel


def heat_map(title: str, description: str, buckets: str) -> heatmap.Panel:
    target = Dataquery().expr(buckets).legend_format("{{le}}").format(PromQueryFormat.HEATMAP)
    colours = heatmap.HeatmapColorOptions().mode(HeatmapColorMode.SCHEME).scheme("Oranges")
    return (
        _panel(heatmap.Panel(), title, description, style.NUMBER, [target.range()])
        .max_data_points(120)
        .calculate(False)
        .color(colours.steps(64))
        .filter_values(heatmap.FilterValueRange().le(1e-9))
        .y_axis(heatmap.YAxisConfig().unit("percentunit").axis_label("Demand, up to"))
        .tooltip(heatmap.HeatmapTooltip().mode(options.TooltipDisplayMode.SINGLE))
        .show_legend()
    )


def road_table(title: str, description: str, roads: str, columns: Sequence[Column]) -> table.Panel:
    """A row for each of `roads`, with or without values, sorted by the first three columns."""
    targets = [_rows(f"({column.query}) or on (road) {roads} * NaN") for column in columns]
    panel = (
        _panel(table.Panel(), title, description, style.NUMBER, targets)
        .mappings(style.NUMBER.mappings())
        .color_scheme(style.by_threshold())
        .with_transformation(_step("merge", {}))
        .with_transformation(_step("organize", {"excludeByName": {"Time": True}}))
        .sort_by(
            [common.TableSortByFieldState().display_name(c.title).desc(True) for c in columns[:3]]
        )
    )
    link = {"title": "Open this road", "url": road_url("__value.raw")}
    panel.override_by_name("road", _properties(displayName="Road", unit=_TEXT, links=[link]))
    for letter, column in zip(ascii_uppercase, columns, strict=False):
        panel.override_by_name(f"Value #{letter}", _column(column))
    return panel


def listing(title: str, description: str, value: Column, labels: Mapping[str, str]) -> table.Panel:
    """A row for each series, lowest first. `labels` gives the title of each label's column."""
    order = {name: place for place, name in enumerate([*labels, "Value"])}
    organised = {"excludeByName": {"Time": True}, "indexByName": order}
    panel = (
        _panel(table.Panel(), title, description, style.NUMBER, [_rows(f"sort({value.query})")])
        .mappings(style.NUMBER.mappings())
        .color_scheme(style.by_threshold())
        .with_transformation(_step("organize", organised))
        .override_by_name("Value", _column(value))
    )
    for label, name in labels.items():
        panel.override_by_name(label, _properties(displayName=name, unit=_TEXT))
    return panel


def _column(column: Column) -> list[model.DynamicConfigValue]:
    scale = column.scale
    cell = {"custom.cellOptions": {"type": "color-background" if scale.judges else "auto"}}
    return _properties(
        displayName=column.title,
        unit=scale.unit,
        decimals=scale.decimals,
        thresholds=scale.thresholds().build(),
        mappings=scale.mappings(),
        **cell,
    )


def road_link() -> DashboardLink:
    return DashboardLink("Open this road").url(road_url("__field.labels.road"))


def _panel(
    panel: _Panel, title: str, description: str, scale: Scale, targets: Sequence[Dataquery]
) -> _Panel:
    for letter, target in zip(ascii_uppercase, targets, strict=False):
        panel.with_target(target.ref_id(letter).datasource(DATA_SOURCE))
    if scale.decimals is not None:
        panel.decimals(scale.decimals)
    return (
        panel.title(title)
        .description(description)
        .datasource(DATA_SOURCE)
        .unit(scale.unit)
        .thresholds(scale.thresholds())
        .no_value(style.NO_DATA)
        .height(_CHART_HEIGHT)
    )


def _rows(query: str) -> Dataquery:
    return Dataquery().expr(query).instant().format(PromQueryFormat.TABLE)


def _step(name: str, settings: object) -> model.DataTransformerConfig:
    return model.DataTransformerConfig(name, options=settings)


def _properties(**values: object) -> list[model.DynamicConfigValue]:
    return [
        model.DynamicConfigValue(name, value) for name, value in values.items() if value is not None
    ]
