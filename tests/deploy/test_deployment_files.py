"""The Dockerfile and the Compose, Kubernetes and systemd files, judged by the real tools."""

import json
import os
import re
import shlex
import shutil
from contextlib import closing
from pathlib import Path

import pytest
import yaml
from kafka.admin import ConfigResource, KafkaAdminClient
from kubernetes_validate import validate

from deploy.local.jars import POM, java, kafka_classpath
from deploy.local.processes import require_tool
from deploy.local.watcher import Watcher
from monitor import __version__
from monitor.settings import KafkaSettings
from tests.deploy.tools import found, from_dev_packages, output, run
from tests.support import BRAKEWATCH, ROOT, free_port

pytestmark = pytest.mark.slow

DEPLOY = ROOT / "deploy"
DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
IMAGE_ENVIRONMENT = dict(re.findall(r"^ENV (BRAKEWATCH_\w+)=(\S+)$", DOCKERFILE, re.MULTILINE))
UNIT_FILE = (DEPLOY / "systemd/brakewatch.service").read_text()
UNIT = dict(re.findall(r"^(\w+)=(.*)$", UNIT_FILE, re.MULTILINE))


def compose_config(**environment):
    program = from_dev_packages("docker-compose")
    return run(program, "-f", DEPLOY / "compose.yaml", "config", "--format=json", env=environment)


def effective_settings(arguments, environment):
    return json.loads(output(BRAKEWATCH, *arguments, "--check", env=os.environ | environment))


@pytest.fixture(scope="module")
def services():
    done = compose_config(GRAFANA_ADMIN_PASSWORD="chosen")
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout)["services"]


@pytest.fixture(scope="module")
def kustomized():
    built = output(from_dev_packages("kubectl"), "kustomize", DEPLOY / "kubernetes")
    return list(yaml.safe_load_all(built))


@pytest.fixture(scope="module")
def manifests(kustomized):
    """The monitor's, by kind."""
    return {m["kind"]: m for m in kustomized if m["metadata"]["name"] != "brakewatch-ingest"}


@pytest.fixture(scope="module")
def container(manifests):
    (only,) = manifests["Deployment"]["spec"]["template"]["spec"]["containers"]
    return only


def test_compose_has_no_password_of_its_own():
    done = compose_config()
    assert done.returncode != 0
    assert "choose a password" in done.stderr


def test_compose_pins_images_checks_health_and_listens_on_loopback(services):
    assert set(services) == {
        "alertmanager",
        "kafka",
        "topics",
        "ingest",
        "simulator",
        "monitor",
        "prometheus",
        "grafana",
    }
    images = [service["image"] for service in services.values() if "build" not in service]
    for image in images + re.findall(r"^FROM (\S+)", DOCKERFILE, re.MULTILINE):
        assert re.search(r":v?\d+\.\d+\.\d+", image)
    assert all(services[name]["healthcheck"]["test"] for name in ("kafka", "prometheus", "grafana"))
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert {port["host_ip"] for port in ports} == {"127.0.0.1"}


def test_compose_runs_the_kafka_version_that_the_tests_do(services):
    assert f"<kafka.version>{services['kafka']['image'].partition(':')[2]}<" in POM.read_text()


def test_the_kafka_images_own_set_up_accepts_composes_settings(services, tmp_path):
    folders = {name: tmp_path / name for name in ("default", "mounted", "final")}
    for folder in folders.values():
        folder.mkdir()
    for name in ("log4j2.yaml", "tools-log4j2.yaml"):
        (folders["default"] / name).write_text("Configuration: {Loggers: {Root: {}, Logger: []}}")
    given = services["kafka"]["environment"]
    environment = {name: value.replace("kafka:", "127.0.0.1:") for name, value in given.items()}
    environment |= {"KAFKA_LOG_DIRS": str(tmp_path / "data"), "CLUSTER_ID": "A" * 21 + "Q"}
    wrapper = [found(java), "-cp", found(kafka_classpath), "kafka.docker.KafkaDockerWrapper"]
    flags = [f"--{name}-configs-dir={folder}" for name, folder in folders.items()]
    output(*wrapper, "setup", *flags, env=environment)
    assert (tmp_path / "data/meta.properties").exists()


def test_composes_retention_spares_the_episodes(services, broker):
    tools = {
        "topics": "org.apache.kafka.tools.TopicCommand",
        "configs": "kafka.admin.ConfigCommand",
    }
    (script,) = services["topics"]["command"]
    assert script.count(f"--topic {KafkaSettings().episodes_topic} ") == 2
    script = script.replace("kafka:19092", broker.bootstrap).replace("safety-", "compose-kept-")
    for name, main_class in tools.items():
        script = script.replace(
            f"/opt/kafka/bin/kafka-{name}.sh", shlex.join(broker.tool(main_class))
        )
    output(*services["topics"]["entrypoint"], script)
    with closing(KafkaAdminClient(bootstrap_servers=broker.bootstrap)) as admin:
        (configs,) = admin.describe_configs([ConfigResource("topic", "compose-kept-episodes")])[
            "topic"
        ].values()
    assert configs["retention.ms"]["value"] == "-1"
    assert services["topics"]["image"] == services["kafka"]["image"]


def test_grafana_finds_its_dashboards_and_prometheus(services):
    def on_host(path):
        mounts = [m for m in services["grafana"]["volumes"] if path.startswith(m["target"])]
        return Path(mounts[0]["source"], Path(path).relative_to(mounts[0]["target"]))

    def provisioned(kind, key):
        (file,) = on_host(f"/etc/grafana/provisioning/{kind}").iterdir()
        return yaml.safe_load(file.read_text())[key][0]

    home = on_host(services["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert home in on_host(provisioned("dashboards", "providers")["options"]["path"]).iterdir()
    port = services["prometheus"]["ports"][0]["target"]
    assert provisioned("datasources", "datasources")["url"] == f"http://prometheus:{port}"


def test_composes_monitor_listens_where_prometheus_looks_and_reads_its_kafka(services):
    settings = effective_settings(services["monitor"]["command"], IMAGE_ENVIRONMENT)
    group, of_ingest = yaml.safe_load((DEPLOY / "prometheus/targets.yml").read_text())
    listen = effective_settings(services["ingest"]["command"], IMAGE_ENVIRONMENT)["ingest"][
        "listen"
    ]
    assert of_ingest["targets"] == [listen.replace("0.0.0.0", "ingest")]
    assert listen.replace("0.0.0.0", "127.0.0.1") in services["ingest"]["healthcheck"]["test"][-1]
    assert group["targets"] == [settings["listen"].replace("0.0.0.0", "monitor")]
    advertised = services["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    assert f"://{settings['kafka']['bootstrap']}," in advertised
    assert settings["kafka"]["bootstrap"] in services["simulator"]["command"]


def test_composes_commands_run_and_every_health_check_passes(services, container, broker, tmp_path):
    def local(name):
        words = [
            word.replace("kafka:19092", broker.bootstrap) for word in services[name]["command"]
        ]
        return [*words, "--topic", "compose-states"]

    verb, *flags = local("monitor")
    own = ["--group", "compose", "--episodes-topic", "compose-episodes"]
    own_recovery = {"BRAKEWATCH_KAFKA__RECOVERY_TOPIC": "compose-recovery"}
    assert verb == "watch"
    with Watcher(tmp_path, [*flags, *own], own_recovery) as monitor:
        output(BRAKEWATCH, *local("simulator"), "--duration=1", env=os.environ | IMAGE_ENVIRONMENT)
        monitor.ready().wait_until(lambda: monitor.total("pairs_total") > 0)
        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            assert monitor.get(container[probe]["httpGet"]["path"])[0] == 200
        check = json.loads(re.search(r"HEALTHCHECK.*\n +CMD (.*)", DOCKERFILE)[1])
        check[0] = Path(BRAKEWATCH).with_name(check[0])
        check[-1] = check[-1].replace("127.0.0.1:9108", monitor.address)
        output(*check, env={})
    assert run(*check, env={}).returncode == 1


def test_the_image_runs_as_the_user_that_kubernetes_expects_and_not_root(manifests):
    context = manifests["Deployment"]["spec"]["template"]["spec"]["securityContext"]
    assert f"\nUSER {context['runAsUser']}:{context['runAsGroup']}\n" in DOCKERFILE
    assert context["runAsUser"] > 0


def test_the_manifests_fit_the_kubernetes_schemas(kustomized, manifests, container):
    assert set(manifests) == {"ConfigMap", "Deployment", "PodDisruptionBudget", "Service"}
    for manifest in kustomized:
        validate(manifest, "1.33", strict=True)
    assert container["image"] == f"brakewatch:{__version__}"


def test_the_cli_accepts_the_pods_arguments_file_and_secret(manifests, container, tmp_path):
    ((name, text),) = manifests["ConfigMap"]["data"].items()
    mount = next(m["mountPath"] for m in container["volumeMounts"] if m["name"] == "settings")
    arguments = [word.replace(mount, str(tmp_path)) for word in container["args"]]
    (tmp_path / name).write_text(text)
    settings = effective_settings(arguments, IMAGE_ENVIRONMENT)
    assert settings["listen"] == f"0.0.0.0:{container['ports'][0]['containerPort']}"

    (tmp_path / name).write_text(f'{text}security_protocol = "SASL_SSL"\nsasl_username = "m"\n')
    secrets = {variable["name"]: "secret" for variable in container["env"]}
    assert effective_settings(arguments, secrets)["kafka"]["sasl_password"]


def test_systemd_accepts_the_unit(tmp_path):
    unit = tmp_path / "brakewatch.service"
    unit.write_text(UNIT_FILE.replace("/opt/brakewatch/bin/brakewatch", BRAKEWATCH))
    done = run(found(require_tool, "systemd-analyze", "systemd"), "verify", unit)
    assert (done.returncode, "brakewatch" in done.stderr) == (0, False), done.stderr


def test_the_units_command_is_accepted_and_restarts_only_when_that_can_help(tmp_path):
    shutil.copy(DEPLOY / "systemd/brakewatch.toml", tmp_path)
    _, *arguments = shlex.split(UNIT["ExecStart"].replace("/etc/brakewatch", str(tmp_path)))
    assert effective_settings(arguments, {})["log_format"] == "text"

    final = int(UNIT["RestartPreventExitStatus"])
    away = ["--bootstrap", f"127.0.0.1:{free_port()}", "--listen", "127.0.0.1:0"]
    for timeout, restarts in (("0.3", True), ("soon", False)):
        environment = os.environ | {"BRAKEWATCH_KAFKA__CONNECT_TIMEOUT": timeout}
        status = run(BRAKEWATCH, *arguments, *away, env=environment).returncode
        assert status == (1 if restarts else final)
