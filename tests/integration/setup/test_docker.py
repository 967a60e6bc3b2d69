"""The image cannot be built in a test, so its files are checked as text, and its scripts are run."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

from edgetide.jobs.commands.demo.payments import RING
from tests.support.cluster import Cluster
from tests.support.jobs import Process

PROJECT = Path(__file__).resolve().parents[3]
DOCKERFILE = (PROJECT / "docker/Dockerfile").read_text()
SERVICES = yaml.safe_load((PROJECT / "docker/compose.yaml").read_text())["services"]


def test_the_dockerfile_copies_all_that_the_install_needs():
    copied = {path for line in re.findall(r"(?m)^COPY --\S+ (.*) \S+$", DOCKERFILE) for path in line.split()}
    project = tomllib.loads((PROJECT / "pyproject.toml").read_text())["project"]
    assert copied == {"pyproject.toml", project["readme"], "edgetide", "docker"}
    assert all((PROJECT / path).exists() for path in copied)
    [folder] = re.findall(r"/src/docker/install\.sh (\S+)", DOCKERFILE)
    assert f"ENV PATH={folder}/bin:$PATH EDGETIDE_CACHE={folder}/cache" in DOCKERFILE
    for script in (PROJECT / "docker").glob("*.sh"):
        assert os.access(script, os.X_OK)
        subprocess.run(["bash", "-n", script], check=True)


def test_the_compose_services_agree_with_each_other():
    ours = {name: shlex.split(service["command"]) for name, service in SERVICES.items() if "build" in service}
    installed = re.findall(r'"\$1/bin/([\w-]+)"$', (PROJECT / "docker/install.sh").read_text(), re.MULTILINE)
    assert {words[0] for words in ours.values()} <= set(installed)
    _, kafka, cluster, checkpoints = ours["demo"]
    assert SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"] == f"PLAINTEXT://{kafka}"
    assert f"rest.bind-address={cluster.removesuffix(':8081')}" in ours["jobmanager"]
    for name in ours:
        build = SERVICES[name]["build"]
        assert (PROJECT / "docker" / build["context"] / build["dockerfile"]).is_file()
        assert SERVICES[name]["volumes"] == [f"data:{os.path.dirname(checkpoints)}"]
        assert set(SERVICES[name].get("depends_on", ())) <= set(SERVICES)
    assert all(port.startswith("127.0.0.1:") for s in SERVICES.values() for port in s.get("ports", ()))
    assert (
        SERVICES["kafka"]["image"].split(":")[1]
        in (PROJECT / "edgetide/connectors/jvm/broker/pom.xml").read_text()
    )


@pytest.mark.install
@pytest.mark.timeout(1800)
def test_the_images_scripts_install_a_cluster_and_run_the_demo(servers, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.setenv("PYTHON", sys.executable)
    subprocess.run([PROJECT / "docker/install.sh", tmp_path / "image"], check=True, cwd=tmp_path)
    monkeypatch.setenv("EDGETIDE_CACHE", str(tmp_path / "image/cache"))
    with Cluster(tmp_path / "cluster", managers=1, python=tmp_path / "image/bin/python") as cluster:
        command = ["edgetide-cluster-demo", servers, cluster.address, tmp_path / "checkpoints"]
        with Process(command, env=cluster.environment, cwd=tmp_path) as demo:
            demo.until(
                lambda: any(set(RING[:5]) <= set(re.findall(r'"account:([^"]+)"', line)) for line in demo.out)
            )
            for child in demo.popen.children():
                child.terminate()
