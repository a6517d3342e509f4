import re
import subprocess
from importlib.metadata import version

import pytest
import yaml
from ray.autoscaler._private.util import prepare_config, validate_config

from tausweep.services.cli import main


@pytest.fixture
def printed(capsys):
    def template(target):
        status = main(["cluster", target])
        text, errors = capsys.readouterr()
        if "pip install 'ray" in errors:
            pytest.skip("this Ray is too old to lock a cluster")
        assert status == 0
        assert version("ray") in text
        assert "0.0.0.0" not in text
        return text

    return template


def test_an_older_ray_gets_no_file_that_would_leave_a_cluster_unlocked(monkeypatch, capsys):
    monkeypatch.setattr("tausweep.cluster.deployment.version", lambda _: "2.49.2")
    assert [main(["cluster", target]) for target in ("slurm", "docker")] == [1, 0]
    assert "might be open to anybody" in capsys.readouterr().err


@pytest.mark.parametrize("target", ["aws", "gcp"])
def test_ray_accepts_the_launcher_files(printed, target):
    config = prepare_config(yaml.safe_load(printed(target)))
    validate_config(config)
    spot = config["available_node_types"]["spot"]
    assert (config["auth_mode"], spot["min_workers"]) == ("token", 0)
    assert "spot" in str(spot["node_config"]).lower()
    assert "ray-wheels" not in str(config), "the defaults install a nightly Ray"
    assert any("docker.io" in command for command in config["initialization_commands"])


def test_the_aws_file_leaves_no_image_to_ray_and_says_how_to_find_one(printed):
    text = printed("aws")
    nodes = yaml.safe_load(text)["available_node_types"].values()
    assert {node["node_config"]["ImageId"] for node in nodes} == {"YOUR-IMAGE"}
    assert "aws ssm get-parameter" in text


def test_a_gcp_worker_declares_memory_so_that_a_demand_for_it_starts_one(printed):
    assert yaml.safe_load(printed("gcp"))["available_node_types"]["spot"]["resources"]["memory"] > 2**30


def test_kuberay_keeps_its_head_off_every_node_that_it_takes_for_spot(printed):
    spec = yaml.safe_load(printed("kuberay"))["spec"]
    head, worker = spec["headGroupSpec"]["template"], spec["workerGroupSpecs"][0]["template"]
    preferred = worker["spec"]["affinity"]["nodeAffinity"]["preferredDuringSchedulingIgnoredDuringExecution"]
    required = head["spec"]["affinity"]["nodeAffinity"]["requiredDuringSchedulingIgnoredDuringExecution"]
    (term,) = required["nodeSelectorTerms"]  # Of several, one would be enough.
    for each in preferred:
        assert each["preference"]["matchExpressions"][0] | {"operator": "NotIn"} in term["matchExpressions"]
    assert head["metadata"]["annotations"]["cluster-autoscaler.kubernetes.io/safe-to-evict"] == "false"
    resources = head["spec"]["containers"][0]["resources"]
    assert resources["requests"] == resources["limits"]


def test_kuberay_has_a_token_and_scales_to_zero(printed):
    spec = yaml.safe_load(printed("kuberay"))["spec"]
    assert (spec["authOptions"], spec["headGroupSpec"]["serviceType"]) == ({"mode": "token"}, "ClusterIP")
    assert spec["enableInTreeAutoscaling"]
    assert spec["workerGroupSpecs"][0]["minReplicas"] == 0


def test_the_shell_parses_the_slurm_script_and_the_dockerfile(printed):
    install = printed("docker").partition("\nRUN ")[2]
    assert f"numba=={version('numba')}" in install
    batch = printed("slurm")
    assert not re.search(r"ray (stop|symmetric-run)", batch), "they end others' Ray too"
    for script in batch, install:
        assert subprocess.run(["bash", "-n"], input=script, text=True).returncode == 0
