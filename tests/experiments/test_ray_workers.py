"""A real two-node Ray cluster, in a network namespace that has nothing but loopback."""

import json
import shutil
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

HERE = Path(__file__).parent
NAMESPACES = "unshare --map-root-user --net --mount --pid --kill-child --mount-proc".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    if not shutil.which("unshare") or subprocess.run([*NAMESPACES, "true"]).returncode:
        pytest.skip("the cluster needs Linux namespaces")
    own, report = tmp_path_factory.mktemp("own"), tmp_path_factory.mktemp("ray") / "found.json"
    driver = [sys.executable, HERE / "ray_driver.py", own, report]
    command = [*NAMESPACES, sys.executable, HERE / "ray_cluster.py", own, *driver]
    subprocess.run(command, check=True, timeout=900)
    return json.loads(report.read_text())


def test_workers_spread_over_nodes_that_cannot_see_our_disk(found):
    assert len(set(found["nodes"])) == 2 and found["see_our_disk"] == [False]


def test_files_travel_both_ways_and_again_once_changed(found):
    assert found["copies"] == ["<first/>", "<changed/>"]


def test_evaluation_gives_the_same_numbers_as_local_workers(found):
    on_ray, local = found["evaluated"]
    assert on_ray == local and len({row["delay"] for row in on_ray}) == 4
    assert all(row["tripinfo"] == row["delay"] for row in on_ray)


def test_an_instance_of_the_running_program_travels(found):
    on_ray, local = found["from_python"]
    assert on_ray == local > 0


def test_training_gives_the_same_curves_and_policy(found):
    on_ray, local = found["trained"]
    assert on_ray == local and len(on_ray["metrics"]) >= 2 and on_ray["delay"] > 0


def test_a_dead_worker_is_replaced(found):
    assert found["after_a_death"] == ["survived"]
    assert "running its task again" in found["warnings"][0]


def test_a_lost_node_leaves_its_tasks_to_the_other(found):
    assert len(found["nodes_after_a_loss"]) == 4 and len(set(found["nodes_after_a_loss"])) == 1
    assert "the Ray cluster lost a CPU; workers left: 1" in found["warnings"]


def test_a_wrong_address_is_one_line(cli):
    command = ("evaluate", "single", "--controller", "native", "--ray")
    assert "takes HOST:PORT" in cli(*command, "local").error
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{ours.getsockname()[1]}"
        assert f"no Ray cluster answers at {address}" in cli(*command, address).error
        words = "no Ray cluster answers" if find_spec("grpc") else "needs Ray Client"
        assert words in cli(*command, f"ray://{address}").error
    assert not Path("runs").exists()
