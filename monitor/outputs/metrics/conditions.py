"""The road conditions that hold at each road's latest step."""

from collections.abc import Iterator, Mapping

from prometheus_client.core import GaugeMetricFamily, Metric

from monitor.conditions.coverage import Shown


def families(by_road: Mapping[str, list[Shown]]) -> Iterator[Metric]:
    """Gives no scale for a stretch whose grip is unknown, so that it never reads as dry."""
    labels = ["road", "source", "place"]
    scales = GaugeMetricFamily(
        "brakewatch_condition_decel_scale",
        "The factor on brakes, where a condition holds.",
        labels=labels,
    )
    unknown = GaugeMetricFamily(
        "brakewatch_condition_unknown", "1 where a reading has expired or is faulty.", labels=labels
    )
    for road, shown in sorted(by_road.items()):
        lowest_last = sorted(shown, key=lambda one: -(one.scale or 9))
        for (source, place), scale in {(r.source, r.place): s for r, s in lowest_last}.items():
            unknown.add_metric([road, source, place], scale is None)
            if scale is not None:
                scales.add_metric([road, source, place], scale)
    yield from (scales, unknown)
