import pytest

from sigma_net.llm import Planner
from sigma_net.llm.corpus.held_out import labelled_sets


@pytest.fixture(scope="session")
def town():
    """Four streets from west to east cross three from south to north; lights are n11 to n43."""
    return labelled_sets()["route"].scenario


@pytest.fixture(scope="session")
def crossroads():
    """One left-hand junction, C, with the edges N_in, N_out and so on."""
    return labelled_sets()["junction"].scenario


@pytest.fixture(scope="session")
def in_town(town):
    return Planner(town, backend="keywords").plan


@pytest.fixture(scope="session")
def at_crossroads(crossroads):
    return Planner(crossroads, backend="keywords").plan
