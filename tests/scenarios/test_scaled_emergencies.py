"""`--scale` changes the traffic, and not the number of emergency vehicles."""

import pytest

from sigma_net.scenarios import load_scenario

ROUTES = """<routes><vType id="ems" vClass="emergency"/><route id="r" edges="A1-B1 B1-C1"/>
<flow id="cars" route="r" begin="0" end="100" number="10"/>
<flow id="engines" type="ems" route="r" begin="0" end="100" number="4"/>{}</routes>"""
MEDIC = '<vehicle id="medic{0}" type="ems" route="r" depart="{0}"/>'


@pytest.mark.parametrize("scale", [3, 0.5])
def test_emergency_vehicles_are_neither_cloned_nor_dropped(cli, tmp_path, scale):
    (tmp_path / "own.rou.xml").write_text(
        ROUTES.format("".join(map(MEDIC.format, range(5, 65, 10))))
    )
    scenario = f"{load_scenario('town').net_file},own.rou.xml"
    flags = ("--controller", "native", "--conditions", "no-priority", "--seeds", 0, "--workers", 1)
    more = ("--existing", "--scale", scale, "--duration", 200, "--no-replay", "--json")
    [row] = cli("greenwave", scenario, *flags, *more).json["results"]
    assert len(row["emergency_ids"]) == 10
    assert row["by_class"]["passenger"]["vehicles"] == pytest.approx(10 * scale, abs=1)
