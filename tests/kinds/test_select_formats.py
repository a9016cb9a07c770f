"""Designs of format 2, for good: a seed gives the stored draw, and that gives the stored estimate."""

import json
from pathlib import Path

import pytest

FOLDER = Path(__file__).parents[1] / "fixtures/format2/designs"
STORED = {path.stem: json.loads(path.read_text()) for path in sorted(FOLDER.glob("*.json"))}

ROWS = range(120)
FRAME = {
    "zone": ["east" if row < 22 else "north" if row % 2 else "south" for row in ROWS],
    "village": [f"{row % 2}-{int(row**0.5)}" if row >= 22 else f"e{row // 8}" for row in ROWS],
    "firm": [f"F{row * 7}" for row in ROWS],
    "x": [1 + (row * 37 % 23) ** 2 for row in ROWS],
    "z": [row * 11 % 17 for row in ROWS],
    "y": [row * 29 % 31 + row // 10 for row in ROWS],
}


def drawn(client, requests):
    """Each request after the first draws among the two to five persons of each row drawn before."""
    result = client.select(frame=FRAME, **requests[0])
    for request in requests[1:]:
        units = result["design"]["units"]
        frame = [{"in": unit, "y": unit * (k + 3) % 19} for unit in units for k in range(2 + unit % 4)]
        result = client.select(frame=frame, parent={"design": result["design"], "column": "in"}, **request)
    return result


def rounded(document):
    return json.loads(json.dumps(document), parse_float=lambda text: pytest.approx(float(text), 1e-9, 1e-12))


@pytest.mark.parametrize("name", STORED)
def test_a_seed_gives_the_same_draw(client, name):
    assert drawn(client, STORED[name]["requests"])["design"] == rounded(STORED[name]["design"])


@pytest.mark.parametrize("name", STORED)
def test_a_stored_draw_gives_the_same_estimate(client, name):
    stored = STORED[name]
    result = client.estimate(
        sample=stored["sample"], design=stored["design"], variables="y", **stored["options"]
    )
    assert {key: result["estimates"][0][key] for key in stored["total"]} == pytest.approx(stored["total"])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("two_stages", [2469.666666667, 134389.2098765, 19.09536082474, 1.769656953474]),
        ("three_stages", [4137.055555556, 240273.4660494, 8.84406175772, 0.5864681376932]),
    ],
)
def test_stages_agree_with_r(client, name, expected):
    """From svytotal and svymean of survey 4.1.1, given each stage's ids and fpc. All of east is certain."""
    stored = STORED[name]
    total, mean = client.estimate(sample=stored["sample"], design=stored["design"], variables="y")[
        "estimates"
    ]
    assert [total["value"], total["variance"], mean["value"], mean["se"]] == pytest.approx(expected, 1e-11)
