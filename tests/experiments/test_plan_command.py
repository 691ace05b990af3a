from itertools import pairwise

import pytest

KEYWORDS = ("--backend", "keywords")
TEXT = "Ambulance from the Stadium to City Hospital, please"


def test_json_has_the_fixed_keys(cli):
    (plan,) = cli("plan", "town", TEXT, *KEYWORDS, "--json").json["plans"]
    assert (plan["status"], plan["backend"]) == ("ok", "keywords")
    for passage, pair in zip(plan["intersections"], pairwise(plan["route"]), strict=True):
        assert set(passage) == {"id", "theta", "movements", "eta"}
        assert passage["movements"] == [list(pair)] and sum(passage["theta"]) == 1


def test_the_table_reads_back(cli):
    outcome = cli("plan", "town", TEXT, *KEYWORDS)
    assert outcome.stdout.startswith("ok (keywords): Priority from Stadium to City Hospital")
    assert "eta (s)" in outcome.stdout


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_gives_one_plan_a_line(cli, tmp_path, encoding):
    lines = f'"{TEXT}"\r\n\r\nNice day\r\nAmbulance from the moon to the Stadium\r\n'
    (tmp_path / "calls.txt").write_bytes(lines.encode(encoding))
    plans = cli("plan", "town", "--file", "calls.txt", *KEYWORDS, "--json").json["plans"]
    assert [plan["status"] for plan in plans] == ["ok", "none", "unresolved"]
    assert plans[0]["text"] == TEXT


def test_a_missing_model_is_announced(cli):
    outcome = cli("plan", "town", TEXT, "--backend", "./no-such-model", "--json")
    assert outcome.json["plans"][0]["backend"] == "keywords"
    assert "no-such-model is not a folder" in outcome.stderr
    assert "the keyword reader answers instead" in outcome.stderr


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "give either one instruction"),
        ((TEXT, "--file", "calls.txt"), "give either one instruction"),
        (("--file", "absent.txt"), "cannot read absent.txt"),
        (("--file", "long.txt"), "long.txt, line 2 has 2,001 characters"),
        (("x" * 2001,), "the limit is 2,000"),
        ((TEXT, "--backend", "keyword"), "did you mean 'keywords'"),
        ((TEXT, "--fallback", "guess"), "unknown fallback"),
        ((TEXT, "--timeout", "nan"), "time-out must be above 0"),
        ((TEXT, "--places", "absent.csv"), "cannot read absent.csv"),
    ],
)
def test_bad_input_gives_one_line(cli, tmp_path, arguments, cause):
    (tmp_path / "long.txt").write_text("hello\n" + "x" * 2001)
    assert cause in cli("plan", "town", *arguments).error
