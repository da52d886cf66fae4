"""A real `brakewatch watch` process, as tests and benchmarks drive and observe it."""

import json
import urllib.error
import urllib.request
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Self

from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from deploy.local.processes import BRAKEWATCH, LOOPBACK, Process, free_ports


class Watcher(Process):
    def __init__(
        self,
        folder: Path,
        arguments: Sequence[str],
        environment: Mapping[str, str] | None = None,
        wrapper: Sequence[str] = (),
        command: str = "watch",
    ) -> None:
        self.address = f"{LOOPBACK}:{free_ports(1)[0]}"
        words = [*wrapper, BRAKEWATCH, command, "--listen", self.address, *arguments]
        log = folder / f"{command}-{self.address.rpartition(':')[2]}.log"
        super().__init__(command, words, log, environment)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    @property
    def exit_code(self) -> int | None:
        return self._child.poll()

    def get(self, path: str) -> tuple[int, str]:
        """Status and body; 0 if nothing is listening."""
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://{self.address}{path}", timeout=30) as response:
                return response.status, response.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return 0, ""

    def ready(self) -> Self:
        self.wait_until(lambda: self.get("/readyz")[0] == 200)
        return self

    def samples(self, name: str) -> list[Sample]:
        name = f"brakewatch_{name}"
        families = text_string_to_metric_families(self.get(f"/metrics?name[]={name}")[1])
        return [sample for family in families for sample in family.samples if sample.name == name]

    def total(self, name: str, **labels: str) -> float:
        return sum(s.value for s in self.samples(name) if labels.items() <= s.labels.items())

    def by(self, name: str, label: str) -> dict[str, float]:
        """The series of a metric with one label, less those at zero."""
        return {sample.labels[label]: sample.value for sample in self.samples(name) if sample.value}

    def logged(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self.output().splitlines()]

    def cpu_seconds(self) -> float:
        return float(self.get("/metrics?name[]=process_cpu_seconds_total")[1].split()[-1])

    def megabytes(self, field: str = "VmHWM") -> float:
        """Resident memory on Linux: its peak, or with "VmRSS" its present size."""
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
