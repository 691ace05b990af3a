from dataclasses import replace

import pytest

from sigma_net.errors import SigmaError
from sigma_net.llm import Planner


def last_edge(planner, place):
    return planner.plan(f"Ambulance from n22 to {place}").route[-1]


@pytest.mark.parametrize(("encoding", "separator"), [("utf-8", ","), ("utf-16", ";")])
def test_a_table_adds_places_and_replaces_namesakes(town, tmp_path, encoding, separator):
    rows = [
        "Name,X,Y,Edge,Junction,Aliases",
        "Café Müller,190,100,,,the diner|CM Bar",
        "Depot,,,n43_n44,,",
        "Stadium,,,,n12,",
    ]
    path = tmp_path / "places.csv"
    path.write_text("\r\n".join(rows).replace(",", separator), encoding=encoding)
    planner = Planner(town, backend="keywords", places=path)
    assert last_edge(planner, "cafe muller") == last_edge(planner, "the diner") == "n11_n10"
    assert last_edge(planner, "the depot") == "n43_n44"
    assert last_edge(planner, "the Stadium") == "n22_n12"


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("name,edge\nDepot,n43_n4", "line 2: the network has no edge 'n43_n4'"),
        ("name,x,y\nDepot,near,3", "line 2: x must be a number"),
        ("name,x,y\nDepot,90000,3", "lies far outside the network"),
        ("name,lon,lat\nDepot,7,50", "no geographic projection"),
        ("name\nDepot", "give x and y"),
        ("x,y\n1,2", "no header line with the columns name"),
    ],
)
def test_a_bad_table_names_the_cause(town, tmp_path, table, cause):
    (tmp_path / "places.csv").write_text(table)
    with pytest.raises(SigmaError, match=cause):
        Planner(town, backend="keywords", places=tmp_path / "places.csv")


@pytest.mark.parametrize(
    "row", ["Total,380,200", "TOTAL:,,", "Grand total,90000,3", "Subtotal,1,1"]
)
def test_a_spreadsheets_total_is_no_place(town, tmp_path, caplog, row):
    (tmp_path / "places.csv").write_text(f"name,x,y\nTotal Fitness,190,100\n{row}")
    planner = Planner(town, backend="keywords", places=tmp_path / "places.csv")
    assert [name for name in planner._atlas.gazetteer.names if "otal" in name.lower()] == [
        "Total Fitness"
    ]
    assert "line 3" in caplog.text


def test_points_of_interest_go_by_name_or_id(town, tmp_path):
    (tmp_path / "more.xml").write_text("""<additional>
        <poi id="bus_depot" x="190" y="100"/>
        <poi id="EastClinic" lane="n43_n44_0" pos="50"/>
        <poi id="1" x="190" y="800"><param key="name" value="Corner Shop"/></poi>
        <poi id="2" x="960" y="100"><param key="name" value="Corner Shop"/></poi>
    </additional>""")
    planner = Planner(replace(town, additional_files=(tmp_path / "more.xml",)), backend="keywords")
    assert last_edge(planner, "the bus depot") == "n11_n10"
    assert last_edge(planner, "East Clinic") == "n43_n44"
    assert "2 places are called" in planner.plan("Ambulance from n22 to the Corner Shop").readback
