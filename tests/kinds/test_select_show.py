"""How a draw prints and plots."""

from matplotlib.figure import Figure

import optistrat

FRAME = {
    "zone": ["n"] * 12 + ["s"] * 8,
    "village": [row // 4 for row in range(20)],
    "x": list(range(1, 21)),
    "y": [row * 7 % 11 for row in range(20)],
}


def words(draw):
    return " ".join(str(draw).split())


def test_two_stages_print_their_clusters_rows_and_weights():
    draw = optistrat.select(FRAME, stratum="zone", cluster="village", per_stratum=2, take=2, seed=1)
    assert "n 3 2 0 2 4 s 2 2 2 2 4" in words(draw)
    assert "Drew 4 of 5 clusters by srs, 2 of them with certainty; seed 1. The sample has 8 rows." in words(
        draw
    )
    assert "from 2 to 3, over all stages; they add up to 20." in words(draw)
    assert [round(bar.get_height()) for bar in draw.plot(Figure().subplots()).patches] == [67, 100]


def test_reserves_and_identifiers_say_how_to_go_on():
    printed = words(optistrat.select(FRAME, n=4, id="x", reserve=3, seed=9))
    assert "3 more are in the table reserve" in printed
    assert "the same id and the seed 9" in printed


def test_a_balanced_sample_prints_its_totals_and_a_spread_one_plots_its_places():
    assert "off by" in (printed := words(optistrat.select(FRAME, n=4, method="cube", balance_on="x", seed=1)))
    assert " x 210 " in printed
    draw = optistrat.select(FRAME, n=4, method="local_pivotal", spread_on=["x", "y"], seed=1)
    assert draw.plot(Figure().subplots()).lines[1].get_xdata().tolist() == draw.design["units"]
