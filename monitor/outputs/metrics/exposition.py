"""Prometheus's text format, for families with thousands of series.

The client library makes an object of every sample and escapes its labels anew. That is most of
the cost of a scrape, which the daemon pays while it tests nothing.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import Metric, Sample
from prometheus_client.registry import Collector


class LabelSets:
    """These are the labels of some series. Families that share them spell them once."""

    def __init__(self, names: Sequence[str], values: Sequence[Sequence[str]]) -> None:
        self.names, self.values = names, values

    @classmethod
    def of_roads(cls, roads: Iterable[str]) -> "LabelSets":
        return cls(["road"], [(road,) for road in roads])

    @cached_property
    def spelt(self) -> list[str]:
        form = ",".join(f'{name}="%s"' for name in self.names)
        return [form % tuple(map(_escaped, values)) for values in self.values]


@dataclass(frozen=True)
class Series:
    """This is a value for each set of labels. NaN leaves that series out."""

    labels: LabelSets
    values: Sequence[float]
    shared_label: tuple[str, str] | None = None
    suffix: str = ""

    def samples(self, name: str) -> Iterator[Sample]:
        shared = dict([self.shared_label] if self.shared_label else [])
        for values, value in zip(self.labels.values, self.values, strict=True):
            labels = shared | dict(zip(self.labels.names, values, strict=True))
            yield Sample(name + self.suffix, labels, value)

    def lines(self, name: str) -> list[str]:
        start, end = f"{name}{self.suffix}{{", "} "
        if self.shared_label:  # labels go in order of name
            label = '{}="{}"'.format(*self.shared_label)
            if self.shared_label[0] < self.labels.names[0]:
                start += f"{label},"
            else:
                end = f",{label}{end}"
        return [
            "" if math.isnan(value) else f"{start}{labels}{end}{value!r}\n"
            for labels, value in zip(self.labels.spelt, self.values, strict=True)
        ]


class Family(Metric):
    """Its parts share their label sets. It has samples only on request; `render` needs none."""

    def __init__(self, name: str, kind: str, text: str, parts: Sequence[Series]) -> None:
        super().__init__(f"brakewatch_{name}", text, kind)
        del self.samples
        self._parts = parts
        self._stem = self.name + ("_total" if kind == "counter" else "")

    @cached_property
    def samples(self) -> list[Sample]:  # type: ignore[override]
        by_part = zip(*(part.samples(self._stem) for part in self._parts), strict=True)
        return [sample for sample in chain(*by_part) if not math.isnan(sample.value)]

    def text(self) -> str:
        head = f"# HELP {self._stem} {self.documentation}\n# TYPE {self._stem} {self.type}\n"
        by_part = zip(*(part.lines(self._stem) for part in self._parts), strict=True)
        return head + "".join(chain.from_iterable(by_part))


def render(registry: CollectorRegistry, names: Collection[str] | None = None) -> bytes:
    """Renders all samples, or those with these names, as `generate_latest` does."""
    if names:
        return generate_latest(registry.restricted_registry(names))
    return b"".join(
        metric.text().encode() if isinstance(metric, Family) else generate_latest(_Only(metric))
        for metric in registry.collect()
    )


@dataclass(frozen=True)
class _Only(Collector):
    metric: Metric

    def collect(self) -> Iterator[Metric]:
        yield self.metric


@lru_cache(maxsize=16_384)
def _escaped(value: str) -> str:
    return value.replace("\\", r"\\").replace("\n", r"\n").replace('"', r"\"")
