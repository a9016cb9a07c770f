"""A program written against a release keeps working: names, signatures, flags, routes and fields."""

import re
from pathlib import Path

import pytest

from tests.released.surface import DEMAND, facts

RELEASES = sorted(Path(__file__).parent.glob("*.txt"))


@pytest.fixture(scope="module")
def today():
    return facts()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return set(request.param.read_text().splitlines())


def test_all_that_was_released_is_still_there(released, today):
    assert sorted(fact for fact in released - today if not fact.endswith(DEMAND)) == []


def test_nothing_released_demands_more_than_it_did(released, today):
    def owner(demand):
        last_step = r" \S+$" if demand.startswith("$") else r"(\(\w+\)|\.\w+)$"
        return re.sub(last_step, "", demand.removesuffix(DEMAND))

    demands = (fact for fact in today - released if fact.endswith(DEMAND))
    assert sorted(fact for fact in demands if owner(fact) in released) == []
