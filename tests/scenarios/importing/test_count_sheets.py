"""Every layout of count sheet gives the same traffic, or an error that names the cause."""

import datetime
from collections import Counter
from functools import cache
from itertools import product
from pathlib import Path
from xml.etree import ElementTree

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sigma_net.errors import SigmaError
from sigma_net.scenarios import load_scenario
from sigma_net.scenarios.generate.blueprint import Blueprint
from sigma_net.scenarios.generate.routes import read_net
from sigma_net.scenarios.importing.counts import survey_document
from sigma_net.scenarios.importing.sheets.clock import clock_time
from sigma_net.scenarios.importing.survey import read_survey
from sigma_net.scenarios.tools import run_tool

ARMS = {"N": (0, 200), "S": (0, -200), "E": (200, 0), "W": (-200, 0)}
NBL, NBT, SBL, SBT = ("S-C", "C-W"), ("S-C", "C-N"), ("N-C", "C-E"), ("N-C", "C-S")


def junction(folder, arms):
    plan = Blueprint()
    plan.node("C", 0, 0, light=True)
    for name, position in arms.items():
        plan.node(name, *position)
        plan.road(name, "C", 2, 50, name="Main Street" if name in "NS" else "1st Avenue")
    return plan.build(folder / "cross.net.xml")


@pytest.fixture(scope="module")
def cross(tmp_path_factory):
    return junction(tmp_path_factory.mktemp("cross"), ARMS)


@pytest.fixture(scope="module")
def read(cross):
    def survey(sheet, net_file=cross, **options):
        if isinstance(sheet, str):
            (path := cross.with_name("counts.csv")).write_text(sheet.replace(" / ", "\n"))
            sheet = path
        return read_survey(sheet, cache(read_net)(net_file), (0, 3600), **options)

    return survey


def flat(survey):
    return {
        ("-".join(map(clock_time, span)), turn, kind): count
        for span, kinds in survey.counts.items()
        for kind, turns in kinds.items()
        for turn, count in turns.items()
        if count
    }


def spans(survey):
    return " ".join("-".join(map(clock_time, span)) for span in sorted(survey.counts))


QUARTERS = {
    (span, turn, "passenger"): count
    for span, counts in {"7:00-7:15": (1, 2, 3, 4), "7:15-7:30": (5, 6, 7, 8)}.items()
    for turn, count in zip((NBL, NBT, SBL, SBT), counts, strict=True)
}
ROWS = "7:00,1,2,3,4 / 7:15,5,6,7,8"
LAYOUTS = {
    "codes": f"Count, by hand / Location: Main St & 1st Ave / Time,NBL,NBT,SBL,SBT / {ROWS}",
    "words": f"Start,NB Left,Northbound Thru,SB_LT,From North Straight / {ROWS}",
    "two rows": f"Start Time,Northbound,,Southbound, / ,Left,Thru,Left,Thru / {ROWS}",
    "centred": f",,NB,SB, / Time,L,T,L,T / {ROWS}",
    "s for straight": f",NB,,SB, / ,L,S,L,S / {ROWS}",
    "own words": f"Count Period Beginning At,ＮＢＬ,NBS,SBL,SBT / {ROWS}",
    "legs": f",Main St From South,,Main St (North Leg), / Time,Left,Thru,Left,Thru / {ROWS}",
    "edges": f",S-C,,N-C, / Time,Left,Thru,Left,Thru / {ROWS}",
    "synchro": "Turning Movement Count / 15 Minute Counts / DATE,TIME,INTID,NBL,NBT,SBL,SBT,EBL /"
    ' 3/2/2026,="0700",17,1,2,3,4,*, / 3/2/2026,715,17,5,6,7,8,*,',
    "vendor": "Study Name,Spring / Start Time,7:00 AM / Leg,South,,,,,North,,, /"
    " Direction,Northbound,,,,,Southbound,,, /"
    " Start Time,Left,Thru,U-Turn,Peds,App Total,Left,Thru,App Total,Int Total /"
    " 2026-03-02 07:00:00,1,2,0,9,3,3,4,7,10 / 2026-03-02 07:15:00,5,6,0,9,11,7,8,15,26 /"
    " Hourly Total,6,8,0,18,14,10,12,22,36 / % Approach,42.9%,57.1%,0%,-,-,45%,55%,-,- /"
    " Lights,6,8,0,,14,10,12,22,36 / Peak Hour Analysis From 7:00 AM to 7:30 AM /"
    " 2026-03-02 07:00:00,1,2,0,9,3,3,4,7,10 / PHF,0.6,0.67,0,,0.64,0.71,0.75,0.73,0.69",
    "ranges": "Period;NBL;NBT;SBL;SBT;Total / 7:00 - 7:15 AM;1;2;3;4;10 / 0715-0730;5;6;7;8;26 /"
    " 7:00-7:30;6;8;10;12;36 / ;6;8;10;12;36",
    "from and to": "From,To,NBL,NBT,SBL,SBT / 7:00,7:14,1,2,3,4 / 7:15,7:29:59,5,6,7,8",
    "ends": "Period Ending,NBL,NBT,SBL,SBT / 7:15,1,2,3,4 / 7:30,5,6,7,8",
    "rates": "Time,NBL (vph),NBT (vph),SBL (vph),SBT (vph) / 7:00,4,8,12,16 / 7:15,20,24,28,32",
    "an approach a row": "Time,Direction,Left,Thru,Total / 7:00,North,1,2,3 / ,South,3,4,7 /"
    " 7:15,North,5,6,11 / ,South,7,8,15",
    "a code a row": "Time,Movement,Volume / 7:00,NBL,1 / 7:00,NBT,2 / 7:00,SBL,3 / 7:00,SBT,4 /"
    " 7:15,NBL,5 / 7:15,NBT,6 / 7:15,SBL,7 / 7:15,SBT,8 / 7:15,Total,26",
    "times across": "Approach,Turn,7:00,7:15,Total / NB,L,1,5,6 / ,T,2,6,8 /"
    " SB,L,3,7,10 / ,T,4,8,12",
    "summary first": "Camera count / Date,5/9/2023 / ,Left,Through,Total / Northbound,6,8,14 /"
    " Southbound,10,12,22 / Unassigned,0,1,1 / Total,16,21,37 /"
    " ,Northbound,,Southbound,,Unassigned /"
    " ,L,T,L,T,U / 7:00,1,2,3,4,1 / 7:15,5,6,7,8,0 / Total,6,8,10,12,1",
    "summary last": f"Time,NBL,NBT,SBL,SBT / {ROWS} / Approach,Left,Thru / NB,6,8 / SB,10,12",
    "appr": f"start_time,s_appr_cars_l,s_appr_cars_t,n_appr_cars_l,n_appr_cars_t / {ROWS}",
    "entrance and exit": "timestamp,class,entrance,exit,qty / "
    + " / ".join(
        f"{time},Light,{turn},{count + n}"
        for time, count in (("7:00", 1), ("7:15", 5))
        for n, turn in enumerate(("S,W", "S,N", "N,E", "N,S"))
    ),
    "a table each": ",Northbound, / Time,Left,Thru / 7:00,1,2 / 7:15,5,6 / Total,6,8 /"
    " Southbound / Time,Left,Thru / 7:00,3,4 / 7:15,7,8",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_counts(read, layout):
    assert flat(read(LAYOUTS[layout])) == QUARTERS


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        ("0700 0715", "7:00-7:15 7:15-7:30"),
        ("1645 1700", "16:45-17:00 17:00-17:15"),
        ("700 800", "7:00-8:00 8:00-9:00"),
        ("7 8", "7:00-8:00 8:00-9:00"),
        ("0 900 1800", "0:00-0:15 0:15-0:30 0:30-0:45"),
        ("0.2916667 0.3020833", "7:00-7:15 7:15-7:30"),
        ("46083.98958 46084.00000", "23:45-24:00 24:00-24:15"),
        ("7h00 7h30", "7:00-7:30 7:30-8:00"),
        ("11:45AM 12:00PM", "11:45-12:00 12:00-12:15"),
        ("12:45 1:00 1:15", "12:45-13:00 13:00-13:15 13:15-13:30"),
        ("8:30 8:45 4:00 4:15", "8:30-8:45 8:45-9:00 16:00-16:15 16:15-16:30"),
        ("17:00 17:15 7:00", "7:00-7:15 17:00-17:15 17:15-17:30"),
        ("7:15 7:00", "7:00-7:15 7:15-7:30"),
        ("7:00 17:00", "7:00-8:00 17:00-18:00"),
        ("7:00 7:15 7:45", "7:00-7:15 7:15-7:30 7:45-8:00"),
        ("8:45 9:00 10:00 11:00", "8:45-9:00 9:00-10:00 10:00-11:00 11:00-12:00"),
        ("11:45PM 12:00AM 12:15AM", "23:45-24:00 24:00-24:15 24:15-24:30"),
        ("2345 0000", "23:45-24:00 24:00-24:15"),
        ("23:45-0:15", "23:45-24:15"),
        ("28/02/2026T23:45 01/03/2026T0:00", "23:45-24:00 24:00-24:15"),
        ("3/2/26T23:45 3/3/26T0:00", "23:45-24:00 24:00-24:15"),
        ("2-Mar-2026T23:45 3-Mar-2026T0:00", "23:45-24:00 24:00-24:15"),
    ],
)
def test_times(read, times, expected):
    sheet = "Time,NBL,NBT / " + " / ".join(f"{time},1,2" for time in times.split())
    assert spans(read(sheet)) == expected


@settings(max_examples=40)
@given(
    first=st.integers(0, 95),
    count=st.integers(2, 12),
    form=st.sampled_from(["%H:%M", "%H%M", "%I:%M %p", "%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S"]),
)
def test_quarter_hours_from_any_start_in_any_form_are_one_period(read, first, count, form):
    day = datetime.datetime(2026, 3, 31)
    starts = (day + datetime.timedelta(minutes=15 * (first + n)) for n in range(count))
    survey = read("Time,NBL,NBT / " + " / ".join(f"{start:{form}},1,2" for start in starts))
    assert survey.periods == [(900 * first, 900 * (first + count))]


@pytest.mark.parametrize(
    "sheet",
    [
        "from,to,count,trucks,buses / NB,T,100,30,10",
        "from,to,total,HGV,PSV / NB,T,140,30,10",
        "from,to,Cars,OGV1,Single-Unit Trucks,Bus,Peds,Total / NB,T,100,20,10,10,7,140",
        "from,to,count,class / NB,T,100,Lights / NB,T,30,lorry / NB,T,10,bus / NB,T,5,pedestrians",
        "Approach,NB, / Movement,Left,Thru / Cars,0,100 / Trucks,0,30 / Buses,0,10 / Total,0,140",
        "NBT,NBT Trucks,NBT Buses / 140,30,10",
        ",Northbound,, / ,Thru,, / Site,Cars,Trucks,Buses / C,100,30,10",
        "Site,NB Thru,, / ,Cars,Trucks,Buses / C,100,30,10",
        "Cars / NBL,NBT / 0,100 / Trucks / NBL,NBT / 0,30 / Class: Buses / 0,10",
    ],
)
def test_classes(read, sheet):
    counts = {"passenger": 100, "truck": 30, "bus": 10}
    assert flat(read(sheet)) == {("0:00-1:00", NBT, kind): n for kind, n in counts.items()}


@pytest.mark.parametrize(
    ("rows", "trucks"),
    [
        ("false,100 / NB,T,TRUE,30", 30),
        ("0,100 / NB,T,1,30", 30),
        ("N,100 / NB,T,Y,30", 30),
        ("1,101", 1),  # With one row for the turn, it is a count.
    ],
)
def test_a_flag_for_heavy_vehicles(read, rows, trucks):
    counts = flat(read(f"direction,movement,heavy_vehicle,volume / NB,T,{rows}"))
    assert counts == {("0:00-1:00", NBT, "passenger"): 100, ("0:00-1:00", NBT, "truck"): trucks}


def test_a_blank_is_nought_among_counts_and_otherwise_uncounted(read, cross):
    survey = read("Time,NBL,NBT,SBL / 7:00,6,50, / 7:15,,50, / 7:30,-,50, / 7:45,,, / 8:00,,50,")
    turns = survey_document(read_net(cross), survey)["turns"]
    assert {(t["from"], t["to"]): t["per_hour"] for t in turns} == {NBL: 6, NBT: 200}


def test_a_skewed_ramp_gets_the_heading_that_the_others_leave_it(read, tmp_path):
    net = junction(tmp_path, {"N": (165, 115), "S": (-100, -170), "E": (200, -30), "W": (-200, 0)})
    survey = read("SBT,EBT,WBT / 30,480,520", net)
    counts = {turn[0]: count for (_, turn, _), count in flat(survey).items()}
    assert counts == {"N-C": 30, "W-C": 480, "E-C": 520}


def test_a_sheets_own_words_can_be_mapped_and_the_refusal_says_how(read):
    sheet = "Zufahrt;Ziel;Anzahl;Trucks / NB;links;7;99"
    with pytest.raises(SigmaError, match=r"has 'Zufahrt', 'Ziel', 'Anzahl'.*--columns"):
        read(sheet)
    columns = "zufahrt=from, to=Ziel, Anzahl=count, links=left, Trucks=ignore"
    assert flat(read(sheet, columns=columns)) == {("0:00-1:00", NBL, "passenger"): 7}
    wide = "Q1=NBL,Q2=NBT,Q3=SBL,Q4=SB thru"
    assert flat(read(f"Zeit,Q1,Q2,Q3,Q4 / {ROWS}", columns=wide)) == QUARTERS
    for wrong, cause in (
        ("Zufart=from", "mean 'Zufahrt'"),
        ("Ziel=tu", "no meaning"),
        ("Ziel", "cannot read"),
    ):
        with pytest.raises(SigmaError, match=cause):
            read(sheet, columns=wrong)


def workbook(folder, rows, merged=(), **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for column, number_format in formats.items():
        for cell in book.active[column]:
            cell.number_format = number_format
    book.save(folder / "counts.xlsx")
    return folder / "counts.xlsx"


def test_time_cells_run_on_past_midnight(read, tmp_path):
    rows = [["Time", "NBL", "NBT"], *([quarter / 96, 1, 2] for quarter in range(92, 100))]
    assert read(workbook(tmp_path, rows, A="h:mm")).periods == [(23 * 3600, 25 * 3600)]


@pytest.mark.parametrize("labels", [("Time", "Class"), ("Class", "Time")])
def test_a_merged_cell_holds_in_each_of_its_rows(read, tmp_path, labels):
    values = {"Time": ("7:00", "7:15"), "Class": ("Cars", "Trucks")}
    pairs = list(product(*map(values.get, labels)))
    rows = [[*labels, "NBL", "NBT"], *([*pair, 0, 100 if "Cars" in pair else 10] for pair in pairs)]
    counts = flat(read(workbook(tmp_path, rows, ["A2:A3", "A4:A5"])))
    kinds = {"passenger": 100, "truck": 10}
    assert counts == {(s, NBT, k): n for s in ("7:00-7:15", "7:15-7:30") for k, n in kinds.items()}
    saved = [[*row] if n % 2 or not n else ["", *row[1:]] for n, row in enumerate(rows)]
    assert flat(read(" / ".join(",".join(map(str, row)) for row in saved))) == counts
    with pytest.raises(SigmaError, match="line 3: the count under 'NBT' is merged"):
        read(workbook(tmp_path, rows, ["D2:D3"]))


@pytest.mark.parametrize(
    ("value", "number_format"),
    [(5, '0.0"%"'), (5, r"0\%"), (0.05, "0.0%"), (5, "0_%"), ("５．０", "@")],
)
def test_a_per_cent_sign_scales_only_where_excel_does(read, tmp_path, value, number_format):
    rows = [["from", "to", "count", "HV %"], ["NB", "straight", 400, value]]
    assert flat(read(workbook(tmp_path, rows, D=number_format)))["0:00-1:00", NBT, "truck"] == 20


def test_formulas_that_were_never_calculated_are_refused(read, tmp_path):
    with pytest.raises(SigmaError, match=r"line 2: a formula .* save it"):
        read(workbook(tmp_path, [["NBL", "NBT"], [10, "=60+20"]]))


def test_a_sheet_of_peak_hours_alone_is_read(read):
    assert spans(read("Period,NBL,NBT / AM Peak,1,2 / PHF,0.9,0.9")) == "0:00-1:00"
    both = "Period,NBL,NBT / AM Peak (7:15-8:15),1,2 / PM Peak Hour: 16:30-17:30,3,4 / Total,4,6"
    assert spans(read(both)) == "7:15-8:15 16:30-17:30"
    assert flat(read("from,to,count / NB,L,0 / NB,S,5")) == {("0:00-1:00", NBT, "passenger"): 5}


def test_a_workbook_with_time_cells_merged_headings_and_a_sheet_for_each_class(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on the weather"])
    for name, count in {"Totals": 12, "Cars": 10, "Trucks": 2, "Draft": 99}.items():
        sheet = book.create_sheet(name)
        sheet.append(["Start Time", "Northbound"])
        sheet.append([None, "Left", "Thru"])
        sheet.merge_cells("B1:C1")
        sheet.merge_cells("A1:A2")
        sheet.append([datetime.time(16, 44, 59, 999000), 0, count])
        sheet.append([17 / 24, 0, float(count)])
        sheet.append(["Total", "=SUM(B3:B4)", "=SUM(C3:C4)"])
    book["Draft"].sheet_state = "hidden"
    book.save(tmp_path / "counts.xlsx")
    survey = read(tmp_path / "counts.xlsx")
    assert flat(survey) == {
        (span, NBT, kind): count
        for span in ("16:45-17:00", "17:00-17:15")
        for kind, count in (("passenger", 10), ("truck", 2))
    }
    assert "'Draft' is hidden" in str(survey.notes) and "'Sheet' has no table" in str(survey.notes)
    (tmp_path / "counts.xlsx").write_bytes((tmp_path / "counts.xlsx").read_bytes()[:900])
    with pytest.raises(SigmaError, match="damaged"):
        read(tmp_path / "counts.xlsx")


@pytest.fixture(scope="module")
def town():
    net_file = load_scenario("town").net_file
    net = read_net(net_file)
    streets = {
        light: sorted({edge.getName() for edge in net.getNode(light).getIncoming()})
        for light in ("B2", "C2")
    }
    return net_file, streets


def by_junction(survey):
    totals = Counter()
    for (span, turn, kind), count in flat(survey).items():
        totals[survey.junctions[turn], span, kind] += count
    return totals


def test_a_combined_synchro_file_finds_its_junctions_by_their_streets(read, town):
    net_file, streets = town
    names = " / ".join(f"Name,{n},{a},,{b}," for n, (a, b) in enumerate(streets.values(), 1))
    sheet = (
        "[Network] / Network Settings / RECORDNAME,DATA / Metric,0 / [Nodes] / INTID,TYPE,X,Y /"
        f" 1,0,5,5 / [Links] / RECORDNAME,INTID,NB,SB,EB,WB / {names} / Lanes,1,2,2,2,2 / [Lanes] /"
        " Lane Group Data / RECORDNAME,INTID,EBL,EBT,NEL,PED / Lanes,1,1,2,, / Volume,1,0,200,, /"
        " PHF,1,0.92,0.92,, / HeavyVehicles,1,2,5,, / Volume,2,50,50,0, / [Phases] /"
        " RECORDNAME,INTID,D1,D2 / MinGreen,1,5,5"
    )
    assert by_junction(read(sheet, net_file)) == {
        ("B2", "0:00-1:00", "passenger"): 190,
        ("B2", "0:00-1:00", "truck"): 10,
        ("C2", "0:00-1:00", "passenger"): 100,
    }


def test_several_junctions_by_column_by_title_or_by_the_users_word(read, town):
    net_file, streets = town
    expected = {("B2", "7:00-7:15", "passenger"): 3, ("C2", "7:00-7:15", "passenger"): 7}
    numbered = "15 minute counts / DATE,TIME,INTID,EBL,EBT / 3/2/26,700,1,1,2 / 3/9/26,700,2,3,4"
    assert by_junction(read(numbered, net_file, junction="1=B2, 2=c2")) == expected
    with pytest.raises(SigmaError, match=r"line 3: .*no junction '1'.*--junction"):
        read(numbered, net_file)
    with pytest.raises(SigmaError, match="several junctions"):
        read(numbered, net_file, junction="B2")
    titled = (
        f"{' at '.join(streets['B2'])} / Time,EBL,EBT / 7:00-7:15,1,2 /"
        " Intersection:,C2 / Time,EBL,EBT / 7:00-7:15,3,4"
    )
    assert by_junction(read(titled, net_file)) == expected
    with pytest.raises(SigmaError, match="needs a junction"):
        read("EBL,EBT / 1,2", net_file)
    assert set(read("EBL,EBT / 1,2", net_file, junction="C2").junctions.values()) == {"C2"}


def test_turns_at_a_skew_junction_of_five_arms(read, tmp_path):
    arms = {"S": (0, -200), "N": (140, 160), "W": (-200, 20), "X": (-170, -120), "E": (200, -30)}
    survey = read("NBL2,NBL,NBT,NBR,NB RTOR / 1,2,3,4,5", junction(tmp_path, arms))
    assert {turn[1]: count for (_, turn, _), count in flat(survey).items()} == {
        "C-X": 1,
        "C-W": 2,
        "C-N": 3,
        "C-E": 9,
    }


def test_whatever_is_left_out_or_assumed_is_said(read, cross, caplog):
    survey = read("Time,NBL,NBU,NB Peds,Weather, / 7:00,10,3,5,dry,x / 7:15,,0,5,dry / 16:00,20,0")
    assert survey.unused == ("NB Peds", "Weather", "column 6")
    for said in ("NB Peds, Weather", "3 U-turns", "blank", "15 minutes", "--begin 16:00"):
        assert said in caplog.text
    (turn,) = survey_document(read_net(cross), survey)["turns"]
    assert (turn["side"], turn["turn"], turn["per_hour"]) == ("south", "left", 40)


@pytest.mark.parametrize(
    ("sheet", "cause"),
    [
        ("Time,NBL,NBT / 7:00,700,5 / 7:15,1,1", "line 2: 2,800 vehicles an hour .* 1 lane can"),
        ("NBL,NBT,NBR / 2000,2000,2000", "6,000 vehicles an hour from S-C .* 2 lanes"),
        ("Time,NBL,NBT / 7:00,1,2", "add an end column or --duration"),
        ("Time,NBL,NBT / 7:00,1,2 / 7:l5,1,2", "line 3: begin must be"),
        ("Time,NBL,NBT / 7:00,1,2 / 7:15,l,z", "line 3: count must be a number"),
        ("Time,NBL,NBT / 0700,1,2 / 0775,1,2", "0775 is not one"),
        ("Time,NBL,NBT / 7:00,1,2 / 7:15,1,2 / 7:00,1,2", "line 4: line 2 already counts"),
        ("NBL,NBL,NBT / 1,2,3", "already counts"),
        (",NB,,, / Time,L,T,L,T / 7:00,1,2,3,4", "line 2: cannot tell which approach"),
        ("from,to,count,class / NB,T,1,buss", "unknown class 'buss' .did you mean"),
        ("from,to,total,trucks / NB,T,1,5", "less than its classes"),
        ("from,to,count,count / NB,T,1,2", "two columns are named"),
        ("from,to,pcu / NB,T,1", "no header line"),
        ("from,to,count / NB,T,1,5", "more cells than the header"),
        ("from,to,count / NB,T,many", "must be a number"),
    ],
)
def test_what_cannot_be_right_is_refused(read, sheet, cause):
    with pytest.raises(SigmaError, match=cause):
        read(sheet)


def test_sumo_drives_the_flows_and_classes_that_the_command_printed(cli, cross):
    Path("sheet.csv").write_text(
        "Time,NBL,NBT,NBT Trucks,SBT Buses,Notes\n0700,10,40,8,2,wet\n0715,20,60,12,4,\n"
    )
    printed = cli("scenario", cross, "--counts", "sheet.csv", "--out", "made").stdout
    for said in ("'NBL' = northbound left", "Not used: Notes", "7:00 to 7:30", "272 vehicles an"):
        assert said in printed
    options = {"configuration-file": "made/cross.sumocfg", "end": 28000}
    run_tool("sumo", {**options, "tripinfo-output": "trips.xml"}, Path.cwd())
    driven = Counter(
        (
            (float(trip.get("depart")) - float(trip.get("departDelay")) - 25200) // 900,
            trip.get("arrivalLane")[:3],
            trip.get("vType").partition("counted_")[2],
        )
        for trip in ElementTree.parse("trips.xml").getroot()
    )
    assert driven == {
        **{(0, "C-W", ""): 10, (0, "C-N", ""): 32, (0, "C-N", "truck"): 8, (0, "C-S", "bus"): 2},
        **{(1, "C-W", ""): 20, (1, "C-N", ""): 48, (1, "C-N", "truck"): 12, (1, "C-S", "bus"): 4},
    }
    second = ("--begin", "7:15", "--duration", 600, "--json")
    made = cli("scenario", cross, "--counts", "sheet.csv", *second).json
    assert (made["begin_s"], made["end_s"]) == (26100, 26700)
    assert made["counts"]["classes"] == {"passenger": 110, "truck": 20, "bus": 6}
