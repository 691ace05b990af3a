"""Work on the cluster that ray_cluster.py starts, and do the same work locally.

`python ray_driver.py OWN REPORT` keeps every file in OWN, and writes what it finds to REPORT.
"""

import json
import logging
import os
import shutil
import signal
import sys
from logging.handlers import BufferingHandler
from pathlib import Path

import ray
import tiny_training
import worker_tasks as tasks

from sigma_net import experiments
from sigma_net.agents import Controller
from sigma_net.agents.registry import resolve_controller
from sigma_net.experiments.cli.main import main
from sigma_net.experiments.episodes import EpisodeTask, run_episode
from sigma_net.experiments.training.job import new_job, run_job
from sigma_net.experiments.workers import InlineWorkers, open_workers
from sigma_net.metrics.trips import read_trips
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

CYCLE = """
import helpers
from sigma_net.agents import Controller

class Cycle(Controller):
    def act(self, snapshot):
        return (snapshot.phase + helpers.STEP) % self.topology.phase_count
"""


def evaluate(out, *flags):
    options = ["--controller", "actuated,my work/mine.py:Cycle", "--seeds", "0,1", "--no-replay"]
    lane = read_network(load_scenario("short.sumocfg")).junctions[0].movements[0].from_lane
    options += ["--sequence=own", "--max-wait=off", "--no-holds", f"--incident=+5 10 {lane}"]
    assert main(["evaluate", "short.sumocfg", *options, "--out", out, *flags]) == 0
    stored = json.loads(Path(out, "results.json").read_text())
    rows = stored["results"]
    assert any("An incident blocks" in note for note in stored["notes"])
    return [{**row, "tripinfo": read_trips(Path(row["tripinfo"])).delay_s()} for row in rows]


def write_controller(folder):
    folder.mkdir()
    (folder / "helpers.py").write_text("STEP = 1")
    (folder / "mine.py").write_text(CYCLE)


def from_python(**where):
    class Hold(Controller):
        pass

    found = experiments.evaluate("short.sumocfg", [Hold()], replay=False, **where)
    return found.means[0]["delay"]


def train(config, out, workers):
    """A user's own recurrent model and reward, from a file that the nodes cannot see."""
    mine = shutil.copy(Path(__file__).with_name("own_models.py"), Path("my work").absolute())
    own = {"model": f"{mine}:Plain", "reward": {"name": f"{mine}:standing"}, "overlap": True}
    summary = run_job(new_job(config, own), Path(out), workers)
    trained = resolve_controller(summary["weights"], trust_code=True)
    task = EpisodeTask(load_scenario("short.sumocfg"), trained, 0)
    (outcome,) = workers.map(run_episode, [task])
    return {"metrics": tiny_training.metrics(summary["run"]), "delay": outcome.row["delay"]}


def carry_files(own, workers):
    (own / "parts").mkdir()
    (own / "main.xml").write_text('<routes><include href="parts/included.xml"/></routes>')
    copies = []
    for text in ("<first/>", "<changed/>"):
        (own / "parts/included.xml").write_text(text)
        task = {"source": own / "main.xml", "folder": own / "copies"}
        (result,) = workers.map(tasks.copy_included, [task])
        copies.append(Path(result["copy"]).read_text())
    return copies


def findings(own, scratch):
    address, config = os.environ["CLUSTER_ADDRESS"], tiny_training.write_files(own, iterations=2)
    warnings = BufferingHandler(1000)
    logging.getLogger("sigma_net.experiments.workers").addHandler(warnings)
    write_controller(own / "my work")
    yield "evaluated", [evaluate("ray", "--ray", address), evaluate("local", "--workers", "1")]
    yield "from_python", [from_python(ray=address), from_python(workers=1)]
    with open_workers(2, address) as workers:
        yield "nodes", workers.map(tasks.node_id, [0.5, 0.5])
        yield "see_our_disk", workers.map(tasks.exists, [config.encode()])
        yield "copies", carry_files(own, workers)
        yield "trained", [train(config, "far", workers), train(config, "near", InlineWorkers())]
        yield "after_a_death", workers.map(tasks.die_once, [bytes(scratch / "died")])
        workers.map(tasks.node_id, [0.5, 0.5])
        os.kill(int(os.environ["SECOND_NODE"]), signal.SIGKILL)
        tasks.wait_until(lambda: ray.cluster_resources()["CPU"] == 1)
        yield "nodes_after_a_loss", workers.map(tasks.node_id, [0.5] * 4)
    yield "warnings", [record.getMessage() for record in warnings.buffer]


if __name__ == "__main__":
    own, report = map(Path, sys.argv[1:])
    os.chdir(own)
    os.environ["SIGMA_NET_CACHE"] = str(own / "cache")
    report.write_text(json.dumps(dict(findings(own, report.parent))))
