import pytest

from sigma_net.errors import SigmaError
from sigma_net.metrics.trips import read_trips

FILE = """<tripinfos>
  <tripinfo id="done" depart="1" departDelay="1" arrival="50" timeLoss="9" waitingTime="4"
    vType="car" vaporized=""/>
  <tripinfo id="driving" depart="2" departDelay="0" arrival="-1.00" timeLoss="00:00:20"
    waitingTime="0" vType="van" vaporized="end"/>
  <tripinfo id="outside" depart="-1" departDelay="60" arrival="-1.00" timeLoss="0" waitingTime="0"
    vType="car" vaporized="end"/>
  <personinfo id="home"><walk arrival="30"/><stop arrival="40"/></personinfo>
  <personinfo id="on-the-bus"><walk arrival="30"/><ride arrival="-1"/></personinfo>
  <personinfo id="driven"><ride arrival="20"/></personinfo>
</tripinfos>"""


def test_delay_counts_unfinished_and_never_inserted_vehicles(tmp_path):
    (tmp_path / "trips.xml").write_text(FILE)
    trips = read_trips(tmp_path / "trips.xml")
    assert trips.delay_s() == (10 + 20 + 60) / 3
    assert trips.delay_s(without=["outside"]) == 15
    assert (trips.time_loss_s(["driving"]), trips.time_loss_s(["nobody"])) == (20, None)
    assert [trip.departed for trip in trips.vehicles] == [True, True, False]
    assert (trips.arrived, trips.walkers, trips.walkers_arrived) == (1, 2, 1)


def test_a_file_that_was_cut_short_is_refused(tmp_path):
    (tmp_path / "trips.xml").write_text(FILE[:200])
    with pytest.raises(SigmaError, match=r"trips\.xml is not valid XML"):
        read_trips(tmp_path / "trips.xml")


def test_a_path_may_be_text_and_a_missing_file_is_named(tmp_path):
    (tmp_path / "trips.xml").write_text("<tripinfos/>")
    (tmp_path / "routes.xml").write_text("<routes/>")
    assert read_trips(str(tmp_path / "trips.xml")).vehicles == ()
    complaints = {
        None: "out=FOLDER",
        tmp_path: "no trip file",
        tmp_path / "routes.xml": "not a trip",
    }
    for path, complaint in complaints.items():
        with pytest.raises(SigmaError, match=complaint):
            read_trips(path)
