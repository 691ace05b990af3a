"""One light with two one-way streets, for tests of what detectors see."""

from sigma_net.scenarios import Scenario
from sigma_net.scenarios.generate.blueprint import Blueprint


def two_streets(folder, west_m=300, west_per_hour=500, south_per_hour=500, end_s=300, more=""):
    """Traffic from the west and from the south. `more` is further XML for the route file."""
    plan = Blueprint()
    plan.node("C", 0, 0, light=True)
    for name, x_m, y_m in (("W", -west_m, 0), ("E", 300, 0), ("S", 0, -300), ("N", 0, 300)):
        plan.node(name, x_m, y_m)
    for start, end in ("WC", "CE", "SC", "CN"):
        plan.edge(start, end, 1, 50, id=start + end)
    flows = "".join(
        f'<flow id="{a}" from="{a}" to="{b}" begin="0" end="{end_s}" vehsPerHour="{per_hour}"'
        ' departSpeed="max"/>'
        for a, b, per_hour in (("WC", "CE", west_per_hour), ("SC", "CN", south_per_hour))
        if per_hour
    )
    (folder / "two.rou.xml").write_text(f"<routes>{flows}{more}</routes>")
    net_file = plan.build(folder / "two.net.xml")
    return Scenario("two", net_file, (folder / "two.rou.xml",), end_s=end_s)


def west_and_its_red(topology):
    """The movement straight on from the west, and the phase in which it is red."""
    (west,) = (n for n, m in enumerate(topology.movements) if (m.approach, m.exit) == ("WC", "CE"))
    return west, int(topology.service[west].argmin())
