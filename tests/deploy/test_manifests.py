"""The deployment files agree with each other and with the service. No container is run."""

import json
import re
from inspect import signature
from pathlib import PurePosixPath

import pytest
import yaml
from fastapi.testclient import TestClient

from sojourn.app.cli.commands import serve
from sojourn.app.models.store import ModelStore
from sojourn.app.server.application import create_app
from sojourn.app.server.followers import MOST_FIT_SECONDS
from sojourn.app.server.settings import Settings
from tests.requests import ROOT

BASE = ROOT / "deploy/kubernetes"
DOCKERFILE = (ROOT / "Dockerfile").read_text()
COMPOSE = yaml.safe_load((ROOT / "deploy/compose.yaml").read_text())["services"]["sojourn"]
KUSTOMIZATION = yaml.safe_load((BASE / "kustomization.yaml").read_text())
RESOURCES = [yaml.safe_load((BASE / name).read_text()) for name in KUSTOMIZATION["resources"]]
KINDS = {resource["kind"]: resource for resource in RESOURCES}
TEMPLATE = KINDS["Deployment"]["spec"]["template"]
POD = TEMPLATE["spec"]
(CONTAINER,) = POD["containers"]
(CONFIG_MAP,) = KUSTOMIZATION["configMapGenerator"]
ENVIRONMENT = {variable["name"]: variable.get("value") for variable in CONTAINER["env"]}
VOLUMES = {volume["name"]: volume for volume in POD["volumes"]}
MOUNTS = {mount["mountPath"]: VOLUMES[mount["name"]] for mount in CONTAINER["volumeMounts"]}
PROBES = [CONTAINER[f"{kind}Probe"]["httpGet"] for kind in ("startup", "readiness", "liveness")]
HEALTH_CHECK = json.loads(re.search(r"HEALTHCHECK.*?CMD (\[.*?\])\n", DOCKERFILE, re.DOTALL)[1])[-1]


def in_dockerfile(pattern):
    return re.search(pattern, DOCKERFILE)[1]


def test_every_file_is_in_the_kustomization():
    files = {path.relative_to(BASE).as_posix() for path in BASE.rglob("*") if path.is_file()}
    assert files == {"kustomization.yaml", *KUSTOMIZATION["resources"], *CONFIG_MAP["files"]}


def test_everything_selects_the_pods():
    selectors = [
        KINDS["Deployment"]["spec"]["selector"]["matchLabels"],
        KINDS["Service"]["spec"]["selector"],
        KINDS["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"],
        POD["topologySpreadConstraints"][0]["labelSelector"]["matchLabels"],
    ]
    assert selectors == [TEMPLATE["metadata"]["labels"]] * len(selectors)
    scaled = KINDS["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert KINDS[scaled["kind"]]["metadata"]["name"] == scaled["name"]


def test_every_port_is_the_one_that_the_command_listens_on():
    port = signature(serve).parameters["port"].default
    (declared,) = CONTAINER["ports"]
    assert declared["containerPort"] == int(in_dockerfile(r"EXPOSE (\d+)")) == port
    assert f"'127.0.0.1', {port}" in HEALTH_CHECK
    assert COMPOSE["ports"] == [f"127.0.0.1:{port}:{port}"]
    assert {probe["port"] for probe in PROBES} == {declared["name"]}
    assert KINDS["Service"]["spec"]["ports"][0]["targetPort"] == declared["name"]


def test_nothing_gives_up_on_a_long_first_fit():
    restarting = (CONTAINER[f"{kind}Probe"]["httpGet"] for kind in ("startup", "liveness"))
    assert {probe["path"] for probe in restarting} == {"/healthz"}
    assert KINDS["Deployment"]["spec"]["progressDeadlineSeconds"] > MOST_FIT_SECONDS
    assert 60 * int(in_dockerfile(r"--start-period=(\d+)m")) > MOST_FIT_SECONDS


def test_the_probes_need_no_key(monkeypatch):
    monkeypatch.setenv("SOJOURN_API_KEYS", "a-key-that-no-probe-knows")
    paths = {probe["path"] for probe in PROBES} | {re.search(r"'(/\w+)'", HEALTH_CHECK)[1]}
    with TestClient(create_app()) as client:
        assert client.app.state.ready.wait(300)
        assert {client.get(path).status_code for path in paths} == {200}


@pytest.mark.parametrize("names", [ENVIRONMENT, COMPOSE["environment"]], ids=["pod", "compose"])
def test_every_variable_is_a_setting(names):
    settings = {f"SOJOURN_{field.upper()}" for field in Settings.model_fields}
    assert set(names) - settings == {"POLARS_MAX_THREADS"}


def test_the_pod_runs_as_the_images_user():
    context = POD["securityContext"]
    assert in_dockerfile(r"USER (\S+)") == f"{context['runAsUser']}:{context['runAsGroup']}"


def test_the_cache_and_the_temporary_folder_are_writable():
    cache = in_dockerfile(r"NUMBA_CACHE_DIR=(\S+)")
    assert {path for path, volume in MOUNTS.items() if "emptyDir" in volume} == {cache, "/tmp"}
    assert f"kernels:{cache}" in COMPOSE["volumes"]
    assert "/tmp" in COMPOSE["volumes"]


def test_bodies_wait_on_disk():
    assert "medium" not in MOUNTS["/tmp"]["emptyDir"]
    assert "tmpfs" not in COMPOSE


def test_the_config_maps_models_load():
    assert MOUNTS[ENVIRONMENT["SOJOURN_MODELS"]]["configMap"]["name"] == CONFIG_MAP["name"]
    errors = {name: entry.error for name, entry in ModelStore(BASE / "models").scan().items()}
    assert errors == {PurePosixPath(file).stem: None for file in CONFIG_MAP["files"]}
