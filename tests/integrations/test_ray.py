"""Real Ray, on loopback alone, with usage statistics and the dashboard off."""

import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

pytestmark = pytest.mark.filterwarnings("ignore")  # Ray's own


def test_rllib_beats_the_best_fixed_rho(gap_closed_by):
    assert gap_closed_by("with_rllib") > 0.5


def test_rllibs_shared_policy_beats_the_papers_method(gain_of):
    assert gain_of("cells_rllib") > 0


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setenv("RAY_USAGE_STATS_ENABLED", "0")
    monkeypatch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")  # keeps Ray on loopback
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "ray_bootstrap_config.yaml").write_text("{}")  # or it asks cloud metadata servers
    from ray.cluster_utils import Cluster

    head = {"num_cpus": 0, "include_dashboard": False, "object_store_memory": 10**8}
    cluster = Cluster(initialize_head=True, head_node_args=head)
    yield cluster
    cluster.shutdown()


def test_the_benchmark_outlives_a_worker(cluster, tmp_path):
    assert cluster.address.startswith("127.")
    worker = cluster.add_node(num_cpus=1, object_store_memory=10**8)
    command = [Path(sys.executable).with_name("dis-env"), "benchmark", "--algos", "ppo"]
    command += ["--env-ids", "DIS/SingleStream-v0", "--steps", "100000", "--episodes", "20"]
    remote = [*command, "--seeds", "3", "--ray", cluster.address, "--out", tmp_path / "ray"]
    with subprocess.Popen(remote) as benchmark:
        try:
            while not (done := list(tmp_path.glob("ray/runs/*.json"))):
                assert benchmark.poll() is None
                time.sleep(0.05)
            cluster.remove_node(worker, allow_graceful=False)
            assert len(done) < 3 and benchmark.poll() is None
            cluster.add_node(num_cpus=1, object_store_memory=10**8)
            assert benchmark.wait(300) == 0
        finally:
            benchmark.kill()
    subprocess.run([*command, "--seeds", "3", "--out", tmp_path / "local"], check=True)
    on_ray, local = (
        [
            json.loads(path.read_text())["score"]
            for path in sorted(tmp_path.glob(f"{d}/runs/*.json"))
        ]
        for d in ("ray", "local")
    )
    assert len(on_ray) == 3 and on_ray == local
