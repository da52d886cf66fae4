"""The manual's scrape example must reach every Service, or that one's alerts have no series."""

import re

import yaml

from tests.support import ROOT


def test_the_kubernetes_example_scrapes_each_service_as_a_job_of_its_name():
    manifests = (ROOT / "deploy/kubernetes").glob("*.yaml")
    services = {
        (found["metadata"]["name"], found["spec"]["ports"][0]["port"])
        for path in manifests
        for found in yaml.safe_load_all(path.read_text())
        if found["kind"] == "Service"
    }
    manual = (ROOT / "docs/deployment.md").read_text()
    (example,) = re.findall(r"```yaml\n(scrape_configs:.*?)```", manual, re.S)
    scraped = {
        (job["job_name"], target["names"][0], target["port"])
        for job in yaml.safe_load(example)["scrape_configs"]
        for target in job["dns_sd_configs"]
    }
    assert len(services) == 2
    assert scraped == {(name, f"{name}.default.svc.cluster.local", port) for name, port in services}
