"""A live run takes lines from any source, can be steered, and says what happens."""

import json
import queue
import threading
from dataclasses import replace

from sigma_net.agents.registry import make_controller
from sigma_net.experiments.episodes import EpisodeTask
from sigma_net.experiments.live import events
from sigma_net.experiments.live.operation import LiveRun, Operation
from sigma_net.experiments.live.sources import Inbox, LineStream
from sigma_net.experiments.live.wording import describe
from sigma_net.llm import Planner
from sigma_net.scenarios import load_scenario

TRIP = "Ambulance from the Stadium to City Hospital"


def live_run(end_s, baseline=None, **options):
    town = replace(load_scenario("town:0.2"), end_s=end_s)
    operation = Operation("run", EpisodeTask(town, "max-pressure", 0), [], baseline)
    planner = Planner(town, backend="keywords")
    return LiveRun(operation, make_controller("max-pressure"), planner, **options)


def test_lines_come_from_a_queue_and_from_a_stream(tmp_path):
    waiting, heard = queue.Queue(), []
    waiting.put(TRIP)
    stream = LineStream(iter(["", "Ambulance from the Stadium\n"]))
    while stream.is_open:
        pass
    live_run(30, sources=[Inbox(waiting), stream], listeners=[heard.append]).run(tmp_path)
    assert [(json.loads(json.dumps(e.as_json()))["event"], e.ticket) for e in heard] == [
        ("read_back", 1),
        ("vehicle_sent", 1),
        ("asked", 2),
    ]
    assert describe(heard[1]) == "Vehicle dispatched-1 was sent and tracked."


def test_a_paused_run_previews_confirms_and_ends_early(tmp_path):
    heard = queue.Queue()
    live = live_run(3600, "max-pressure", listeners=[heard.put])
    room, live.pace.is_paused, seen = live.room, True, []

    def after(action):
        action()
        seen.append(heard.get(timeout=60))
        return seen[-1]

    def operate():
        try:
            dropped = after(lambda: room.submit(TRIP, preview=True)).ticket
            after(lambda: room.discard(dropped))
            after(lambda: room.confirm(dropped))
            after(lambda: room.switch_model(is_up=False))
            room.confirm(after(lambda: room.submit(TRIP, preview=True)).ticket)
            live.pace.speed = 50
            after(lambda: setattr(live.pace, "is_paused", False))
        finally:
            room.end()

    operator = threading.Thread(target=operate)
    operator.start()
    document = live.run(tmp_path)
    operator.join()
    assert [type(event) for event in seen] == [
        *(events.Proposed, events.Discarded, events.Refused),
        *(events.ModelSwitched, events.Proposed, events.ReadBack),
    ]
    assert len({event.time_s for event in seen[:-1]}) == 1
    (order,) = document["instructions"]
    assert order["vehicle"] == "dispatched-1" and "switched off" in order["fallback"]
    baseline, wave = document["results"]
    assert baseline["vehicles"] == wave["vehicles"] < 200
