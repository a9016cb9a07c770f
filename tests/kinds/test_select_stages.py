"""Drawing in stages, coordination and reserves, from a frame to an estimate."""

import re

import numpy as np
import pytest

from optistrat_client import ServiceError

SIZES = list(range(20, 111, 10))
VILLAGES = {"village": list("abcdefghij"), "homes": SIZES}
HOMES = {"village": np.repeat(VILLAGES["village"], SIZES).tolist(), "one": [1] * 650}


def warnings(result):
    return {warning["code"]: warning["message"] for warning in result["warnings"]}


def sample(client, result, name=None, table="sample"):
    rows = client.rows(result["tables"][table])
    return rows if name is None else [row[name] for row in rows]


def total(client, rows, design, variable, **options):
    return client.estimate(sample=rows, design=design, variables=variable, **options)["estimates"][0]


@pytest.fixture(scope="module")
def villages(client):
    return client.select(frame=VILLAGES, method="pps_sampford", size="homes", n=3, seed=1)


@pytest.fixture
def listing(client, villages):
    return [
        {"in": row["sample_unit"], "number": number, "poor": number % 3 == 0, "one": 1}
        for row in sample(client, villages)
        for number in range(row["homes"])
    ]


def later(client, earlier, frame, column="in", parent=(), **options):
    parent = {"design": earlier["design"], "column": column, **dict(parent)}
    return client.select(frame=frame, parent=parent, seed=1, **options)


def assert_self_weighting(client, result):
    assert sample(client, result, "sample_weight") == pytest.approx([650 / 15] * 15)
    assert sample(client, result, "sample_probability") == pytest.approx([15 / 650] * 15)
    assert total(client, sample(client, result)[::-1], result["design"], "one")["value"] == pytest.approx(650)


def test_both_stages_at_once(client):
    result = client.select(frame=HOMES, cluster="village", method="pps_sampford", n=3, take=5, seed=1)
    assert_self_weighting(client, result)
    assert result["strata"] == [{"stratum": "all", "N": 10, "n": 3, "certain": 0, "take": 5, "rows": 15}]
    assert (result["n"], result["warnings"], result["design"]["format"]) == (3, [], 2)
    assert sum(sample(client, result, "sample_probability", "frame")) == pytest.approx(15)


@pytest.mark.parametrize("rule", ["n", "per_stratum"])
def test_a_stage_after_a_listing(client, villages, listing, rule):
    result = later(client, villages, listing[::-1], **{rule: 5})
    assert_self_weighting(client, result)
    assert [entry["stratum"] for entry in result["strata"]] == list(map(str, villages["design"]["units"]))
    assert result["warnings"] == []


def test_a_sample_of_whole_clusters_is_subsampled_or_listed_afresh(client):
    first = client.select(frame=HOMES, cluster="village", method="pps_sampford", size="one", n=3, seed=1)
    rows = sample(client, first)
    assert_self_weighting(client, later(client, first, rows, "sample_unit", n=5))
    last_of = {row["village"]: row["sample_unit"] for row in rows}
    relisted = later(client, first, [{"in": last_of[row["village"]], "one": 1} for row in rows], n=5)
    assert_self_weighting(client, relisted)
    assert "parents_are_clusters" in warnings(relisted)
    plain = client.select(frame=rows, stratum="village", per_stratum=5, seed=1)
    assert "that sample alone" in warnings(plain)["frame_is_a_sample"]


def test_weights_follow_the_rows_listed_and_an_empty_parent_counts_as_zero(client, villages, listing):
    first, second, third = sample(client, villages)
    frame = [row for row in listing if row["in"] == first["sample_unit"]][:3]
    frame += [row for row in listing if row["in"] == second["sample_unit"]][:15]
    result = later(client, villages, frame, n=5, parent={"empty": [third["sample_unit"]]})
    expected = [first["sample_weight"]] * 3 + [3 * second["sample_weight"]] * 5
    assert sample(client, result, "sample_weight") == pytest.approx(expected)
    assert f"'{first['sample_unit']}'. All are taken" in warnings(result)["taken_whole"]
    zero = later(client, villages, [*frame, {"in": third["sample_unit"], "one": 0}], n=5)
    found, listed = (total(client, sample(client, draw), draw["design"], "one") for draw in (result, zero))
    assert (found["value"], found["variance"]) == pytest.approx((listed["value"], listed["variance"]))


@pytest.mark.parametrize(
    ("options", "expected"),
    [({"n": {"0": 2, "1": 4}}, [2, 4]), ({"n": 6, "allocation": "proportional"}, [4, 2])],
)
def test_strata_within_parents(client, villages, listing, options, expected):
    frame = [row | {"poor": int(row["poor"])} for row in listing]
    result = later(client, villages, frame, stratum="poor", **options)
    assert [entry["n"] for entry in result["strata"]] == expected * 3
    assert result["strata"][1]["stratum"] == f"{listing[0]['in']} / 1"
    assert sum(sample(client, result, "sample_weight")) == pytest.approx(650)


def test_a_third_stage_of_one_person_in_each_home(client):
    homes = client.select(frame=HOMES, cluster="village", method="pps_sampford", n=3, take=5, seed=1)
    persons = [{"in": unit, "one": 1} for unit in homes["design"]["units"] for _ in range(4)]
    result = later(client, homes, persons, n=1)
    assert sample(client, result, "sample_weight") == pytest.approx([4 * 650 / 15] * 15)
    assert sample(client, result, "sample_probability") == pytest.approx([15 / 650 / 4] * 15)
    assert list(warnings(result)) == ["single_unit"]
    assert total(client, sample(client, result), result["design"], "one")["value"] == pytest.approx(2600)


def test_two_further_stages_at_once(client, villages, listing):
    frame = [row | {"block": row["number"] % 5} for row in listing]
    result = later(client, villages, frame, cluster="block", n=2, take=2)
    assert sample(client, result, "sample_weight") == pytest.approx([650 / 12] * 12)
    assert result["warnings"] == []


def test_offsets_are_left_out_of_a_draw_in_stages(client):
    at_once = client.select(
        frame=HOMES | {"sample_offset": [9] * 650},
        cluster="village",
        method="pps_sampford",
        n=2,
        take=2,
        seed=1,
    )
    first = client.select(frame=VILLAGES | {"sample_offset": SIZES}, n=2, seed=1)
    apart = later(client, first, {"in": first["design"]["units"] * 3, "one": [1] * 6}, n=2)
    assert list(warnings(at_once)) == list(warnings(apart)) == ["offsets_unused"]
    assert total(client, sample(client, apart), apart["design"], "one")["value"] == 30


def test_a_two_way_sample_can_be_a_parent(client):
    first = client.two_way(frame={"a": [1, 2] * 8, "b": [1, 1, 2, 2] * 4}, rows="a", columns="b", n=8, seed=1)
    result = later(client, first, {"in": first["design"]["units"] * 3, "one": [1] * 24}, n=2)
    assert total(client, sample(client, result), result["design"], "one")["value"] == pytest.approx(48)


def test_probabilities_that_the_earlier_document_lacks_stay_blank(client):
    first = client.select(frame=VILLAGES, method="pps_ordered", size="homes", n=2, seed=1)
    result = later(client, first, {"in": first["design"]["units"] * 4}, n=2)
    assert sample(client, result, "sample_probability") == [None] * 4
    assert list(warnings(result)) == ["unknown_probabilities"]


def test_a_listing_that_does_not_match_the_earlier_draw(client, villages, listing):
    drawn = villages["design"]["units"]
    stranger = min({*range(1, 11)} - {*drawn})
    for frame, parent, message in [
        (
            [*listing[:4], listing[0] | {"in": stranger}, *listing],
            {},
            f"Row 5 has {stranger} .* did not draw",
        ),
        ([row for row in listing if row["in"] != drawn[1]], {}, f"sample_unit {drawn[1]}, but no row"),
        ([listing[0] | {"in": None}, *listing], {}, "blank in row 1"),
        ([row | {"in": "Upton"} for row in listing], {}, "'Upton' in 'in'. Give each row the sample_unit"),
        (listing, {"empty": [stranger]}, f"calls {stranger} empty, which the earlier design did not"),
        (listing, {"empty": [drawn[0]]}, "empty, but the frame lists it"),
        (listing, {"design": villages["design"] | {"weights": [1, 1, 1]}}, "damaged"),
    ]:
        with pytest.raises(ServiceError, match=message):
            later(client, villages, frame, parent=parent, n=5)


def test_a_take_above_a_clusters_size_and_one_random_cluster_are_named(client):
    frame = {"zone": ["n"] * 7 + ["s"] * 8, "village": list("aabbbbbccccdddd")}
    result = client.select(frame=frame, stratum="zone", cluster="village", n={"n": 2, "s": 1}, take=3, seed=1)
    found = warnings(result)
    assert ("cluster 'a'" in found["taken_whole"], "stratum 's'" in found["single_unit"]) == (True, True)
    assert result["certain"] == [1, 2]
    assert sample(client, result, "sample_stratum") == ["n"] * 5 + ["s"] * 3


PLAN = {"stratum": ["all"], "N": [10], "n": [3], "sample_take": [5], "sample_method": ["pps_sampford"]}


def test_a_two_stage_plan_is_followed(client):
    result = client.select(frame=HOMES, cluster="village", n=PLAN, seed=1)
    assert_self_weighting(client, result)
    stated = client.select(frame=HOMES, cluster="village", n=PLAN, method="pps_sampford", take=5, seed=1)
    assert stated["design"] == result["design"]
    first = client.select(frame=VILLAGES, size="homes", n=PLAN, seed=1)
    assert (first["design"]["method"], list(warnings(first))) == ("pps_sampford", ["first_stage_only"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cluster": "village", "method": "srs"}, "made for pps_sampford"),
        ({"cluster": "village", "take": 4}, "other takes"),
        ({}, "10 clusters, and the frame has 650 rows"),
    ],
)
def test_what_contradicts_a_plan_is_refused(client, options, message):
    with pytest.raises(ServiceError, match=message):
        client.select(frame=HOMES, n=PLAN, **options)


def test_a_plan_and_a_further_stage_through_the_service(service):
    homes = service.select(frame=HOMES, cluster="village", n=PLAN, seed=1)
    assert_self_weighting(service, homes)
    persons = later(service, homes, {"in": homes["design"]["units"] * 4}, n=2)
    assert sum(persons["design"]["weights"]) == pytest.approx(2600)


def test_five_more_after_ten(client):
    frame = {"y": list(range(100))}
    result = client.select(frame=frame, n=10, reserve=8, seed=3)
    assert result["design"]["units"] == client.select(frame=frame, n=10, seed=3)["design"]["units"]
    reserves = sample(client, result, table="reserve")
    assert [(row["sample_rank"], row["sample_weight"]) for row in reserves] == [
        (k, None) for k in range(1, 9)
    ]
    rows = sample(client, result) + reserves[:5]
    entry, y = total(client, rows, result["design"], "y", released=5), [row["y"] for row in rows]
    assert entry["value"] == pytest.approx(100 / 15 * sum(y))
    assert entry["variance"] == pytest.approx(100 * 85 / 15 * np.var(y, ddof=1))


@pytest.mark.parametrize("released", [0, 1, {"n": 2}])
def test_reserve_clusters_come_with_their_rows(client, released):
    rows = np.random.default_rng(1).permutation(650)
    frame = {"village": np.array(HOMES["village"])[rows].tolist(), "y": (rows % 17).tolist()}
    frame["zone"] = ["ns"[ord(village) % 2] for village in frame["village"]]
    request = {
        "frame": frame,
        "stratum": "zone",
        "cluster": "village",
        "per_stratum": 2,
        "take": 25,
        "seed": 1,
    }
    result, fewer = client.select(**request, reserve=2), client.select(**request, reserve=1)
    reserves = sample(client, result, table="reserve")
    assert result["design"]["units"] == client.select(**request)["design"]["units"]
    assert [row for row in reserves if row["sample_rank"] == 1] == sample(client, fewer, table="reserve")

    counts = released if isinstance(released, dict) else dict.fromkeys("ns", released)
    issued = sample(client, result) + [r for r in reserves if r["sample_rank"] <= counts.get(r["zone"], 0)]
    value = variance = 0
    for zone in "ns":
        found = {}
        for row in issued:
            found.setdefault(row["village"], []).extend([row["y"]] * (row["zone"] == zone))
        clusters = [(frame["village"].count(name), np.array(y)) for name, y in found.items() if y]
        assert [y.size for _, y in clusters] == [min(N, 25) for N, _ in clusters]
        m, totals = len(clusters), [N * y.mean() for N, y in clusters]
        value += 5 / m * sum(totals)
        variance += 5 * (5 - m) / m * np.var(totals, ddof=1)
        variance += 5 / m * sum(N * (N - y.size) / y.size * y.var(ddof=1) for N, y in clusters)
    entry = total(client, issued, result["design"], "y", released=released)
    assert (entry["value"], entry["variance"]) == pytest.approx((value, variance))
    persons = {"in": [row["sample_unit"] for row in issued], "y": [row["y"] for row in issued]}
    third = later(client, result, persons, n=1, parent={"released": released})
    assert total(client, sample(client, third), third["design"], "y")["value"] == pytest.approx(value)


@pytest.mark.parametrize(
    ("options", "code", "remedy"),
    [
        ({}, "uneven_weights", "about 1.2 for means.*`method: pps_sampford`"),
        ({"reserve": 1}, "uneven_weights", "`method: pareto`"),
        ({"method": "pps_sampford", "size": "homes"}, "size_repeated", "Leave out `size`"),
        ({"n": PLAN, "size": "homes"}, "plan_not_followed", "Leave out `size`"),
    ],
)
def test_a_take_that_misses_equal_weights_is_warned_of(client, options, code, remedy):
    frame = HOMES | {"homes": np.repeat(SIZES, SIZES).tolist()}
    result = client.select(frame=frame, cluster="village", take=5, seed=1, **({"n": 3} | options))
    assert re.search(remedy, warnings(result)[code])


def test_spreading_on_a_skewed_column_is_warned_of(client):
    frame = {"even": list(range(300)), "skewed": [1000 / rank for rank in range(1, 301)]}
    request = {"frame": frame, "method": "local_pivotal", "spread_on": ["even", "skewed"], "n": 30, "seed": 1}
    assert "dominate column 'skewed'." in warnings(client.select(**request))["skewed_spread"]
    assert not warnings(client.select(**request, size="skewed"))


def test_reserves_at_both_stages(client):
    first = client.select(frame=VILLAGES, n=2, reserve=2, seed=1)
    units = [*first["design"]["units"], sample(client, first, "sample_unit", "reserve")[0]]
    frame = {"in": units * 6, "one": [1] * 18}
    with pytest.raises(ServiceError, match="is a reserve"):
        later(client, first, frame, n=2)
    result = later(client, first, frame, n=2, reserve=1, parent={"released": 1})
    assert sample(client, result, "sample_weight") == pytest.approx([10] * 6)
    rows = sample(client, result) + sample(client, result, table="reserve")[:1]
    released = {rows[-1]["sample_stratum"]: 1}
    assert total(client, rows, result["design"], "one", released=released)["value"] == pytest.approx(60)


@pytest.mark.parametrize("method", ["srs", "pareto"])
def test_identifiers_keep_a_sample_together_though_the_frame_changes(client, method):
    def drawn(firms, seed=7, **options):
        frame = {"firm": list(firms), "staff": [5 + firm % 40 for firm in firms]}
        size = None if method == "srs" else "staff"
        result = client.select(frame=frame, method=method, size=size, n=50, id="firm", seed=seed, **options)
        return set(sample(client, result, "firm"))

    first = drawn(range(1000))
    assert drawn(range(999, -1, -1)) == first
    assert len(drawn(range(50, 1050)) & first) >= 43
    assert not drawn(range(50, 1050), start=0.5) & first
    assert len(drawn(range(1000), seed=8) & first) < 12


def test_a_doubled_identifier_is_named(client):
    frame = {"firm": ["a", "b", "c", "b"], "site": [1, 1, 1, 2]}
    with pytest.raises(ServiceError, match="Rows 2 and 4 both have the identifier 'b'"):
        client.select(frame=frame, n=2, id="firm")
    assert client.select(frame=frame, n=2, id=["firm", "site"])["n"] == 2
    assert client.select(frame=frame, n=2, id="firm", cluster="firm")["n"] == 2
