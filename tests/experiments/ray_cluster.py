"""Run a command beside a real two-node Ray cluster: `python ray_cluster.py HIDDEN COMMAND...`.

Start it in new network and mount namespaces. The command finds the cluster at $CLUSTER_ADDRESS and
the second node's process id in $SECOND_NODE. It has a disk of its own at the folder HIDDEN, which
the nodes cannot see.
"""

import fcntl
import os
import secrets
import socket
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

SET_INTERFACE_FLAGS, UP = 0x8914, 0x1
QUICK_CHECKS = {"health_check_initial_delay_ms": 0, "health_check_period_ms": 500}


def bring_up_loopback():
    routes = Path("/proc/net/route").read_text().splitlines()[1:]
    assert not routes, "this must run in a network namespace of its own"
    with socket.socket() as control:
        fcntl.ioctl(control, SET_INTERFACE_FLAGS, struct.pack("16sH14x", b"lo", UP))


def keep_ray_local(home):
    """Ray asks cloud-metadata addresses where it runs, unless this file exists in its home."""
    (home / "ray_bootstrap_config.yaml").write_text("{}\n")
    os.environ.update(
        HOME=str(home),
        RAY_TMPDIR=str(home),
        RAY_AUTH_MODE="token",
        RAY_AUTH_TOKEN=secrets.token_hex(32),
        RAY_USAGE_STATS_ENABLED="0",
        RAY_USAGE_STATS_REPORT_URL="none",  # Ray would report that statistics are off.
        RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0",
        RAY_enable_worker_prestart="0",
        PYTHONPATH=os.pathsep.join([str(Path(__file__).parent), str(Path(__file__).parents[2])]),
    )


def main(hidden, *command):
    bring_up_loopback()
    with tempfile.TemporaryDirectory(prefix="ray") as home:
        keep_ray_local(Path(home))
        from ray.cluster_utils import Cluster

        cluster = Cluster()
        try:
            cluster.add_node(
                node_ip_address="127.0.0.1",
                include_dashboard=False,
                no_monitor=True,
                _system_config=QUICK_CHECKS,
            )
            second = cluster.add_node(node_ip_address="127.0.0.1")
            (raylet,) = second.all_processes["raylet"]
            os.environ.update(CLUSTER_ADDRESS=cluster.address, SECOND_NODE=str(raylet.process.pid))
            own_disk = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs own "$0" && exec "$@"']
            return subprocess.run([*own_disk, hidden, *command]).returncode
        finally:
            cluster.shutdown()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
