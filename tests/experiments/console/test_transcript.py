"""Whatever the operator typed, and whenever, is read back from the saved file as that."""

from dataclasses import replace

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from sigma_net.experiments.console.dialogue import one_line
from sigma_net.experiments.console.transcript import Transcript
from sigma_net.experiments.live.adjustments import split_schedule
from sigma_net.experiments.live.orders import Order
from sigma_net.experiments.live.schedule import TimedText, read_schedule
from sigma_net.llm.plan import Plan
from sigma_net.network.reader import read_network
from sigma_net.scenarios import load_scenario

TEXTS = st.text().map(one_line).filter(bool)


@pytest.fixture(scope="module")
def town():
    return replace(load_scenario("town"), end_s=None)


@settings(max_examples=60)
@given(TEXTS, TEXTS, st.integers(0, 200_000_000).map(lambda ms: ms / 1000))
@example(one_line("! !fail link A1 A2"), '"s 5", he said;', 1.125)
@example("the; time; instruction; is", "# 2,", 120)
def test_an_answered_question_comes_back_as_typed(town, tmp_path_factory, asked, answer, time_s):
    plan, route = Plan(answer, "ok", "keywords", "", "route"), ("A1-B1", "B1-C1")
    question = Order(asked, 0.0, Plan(asked, "unresolved", "keywords", ""), read_s=0.0)
    order = Order(answer, time_s, plan, read_s=time_s + 2, route=route, answers=question)
    transcript = Transcript(tmp_path_factory.getbasetemp(), ["sigma-net", "run", "a\nb"])
    transcript.write(time_s + 4, [question, order], [])
    schedule = split_schedule(read_schedule(transcript.path, town), read_network(town))
    assert schedule == ([TimedText(time_s, asked), TimedText(time_s, answer, route)], [])
