"""A design document survives other programs' JSON, and a damaged one is refused."""

import copy
import json
from pathlib import Path

import pytest

from optistrat import OptistratError
from optistrat.selection import design_document, draw_sample, plan_sample, read_design
from optistrat.selection._methods import OF_DESIGNS

FILES = sorted((Path(__file__).parents[2] / "fixtures").glob("format*/designs/*.json"))
DOCUMENTS = {path.stem: json.loads(path.read_text())["design"] for path in FILES}


def rewritten(value, leaf, array=lambda items: items):
    if isinstance(value, dict):
        return {key: rewritten(value[key], leaf, array) for key in sorted(value)}
    return array([rewritten(item, leaf, array) for item in value]) if isinstance(value, list) else leaf(value)


def fifteen_digits(value):
    return json.loads(f"{value:.15g}") if isinstance(value, float) else value


def unboxed(items):
    return items[0] if len(items) == 1 else items


def test_every_method_has_a_fixture():
    assert {document["method"] for document in DOCUMENTS.values()} == set(OF_DESIGNS)


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_is_written_back_as_it_was_read(name):
    document = DOCUMENTS[name]
    assert rewritten(design_document(read_design(document)), fifteen_digits) == rewritten(
        document, fifteen_digits
    )


@pytest.mark.parametrize("name", DOCUMENTS)
@pytest.mark.parametrize(
    "leaf",
    [fifteen_digits, lambda value: [value], lambda value: float(value) if type(value) is int else value],
    ids=["15 digits", "boxed scalars", "integers as floats"],
)
def test_other_programs_json(name, leaf):
    design = read_design(rewritten(DOCUMENTS[name], leaf))
    assert design.weights == pytest.approx(DOCUMENTS[name]["weights"], rel=1e-13)


def test_arrays_of_one_may_be_unboxed():
    document = design_document(draw_sample(plan_sample(7, 1), seed=1))
    assert read_design(rewritten(document, fifteen_digits, unboxed)).weights.tolist() == [7]


def test_rounding_to_four_decimals_is_either_harmless_or_refused():
    def rounded(name):
        return rewritten(
            DOCUMENTS[name], lambda value: round(value, 4) if isinstance(value, float) else value
        )

    assert read_design(rounded("pps_ordered")).weights == pytest.approx(
        DOCUMENTS["pps_ordered"]["weights"], 1e-14
    )
    for name in ("pps_sampford", "two_way"):
        with pytest.raises(OptistratError, match="digits = NA"):
            read_design(rounded(name))


@pytest.mark.parametrize("name", DOCUMENTS)
def test_any_missing_cut_or_mistyped_entry_is_refused(name):
    document = DOCUMENTS[name]
    places = [(None, key) for key in document] + [
        (part, key) for part in ("drawn", "strata", "parent", "reserve") for key in document.get(part, ())
    ]
    for part, key in places:
        for damage in ("missing", "cut", None, {"a": 1}, [10**400], "nonsense"):
            damaged = copy.deepcopy(document)
            holder = damaged[part] if part else damaged
            if damage == "missing" and (key != "certain" or name.startswith(("pps_s", "pareto"))):
                del holder[key]
            elif damage == "cut" and isinstance(holder[key], list):
                holder[key].pop()
            else:
                holder[key] = damage
            with pytest.raises(OptistratError, match="design document") as refusal:
                read_design(damaged)
            assert refusal.value.field == "design"


@pytest.mark.parametrize(
    ("name", "part", "key", "index", "value", "message"),
    [
        ("srs", None, "weights", 0, 9, "weight of unit"),
        ("srs", None, "units", 1, 1, "ascend"),
        ("srs", "strata", "N", 1, 12, "undrawn_size"),
        ("srs", "strata", "n", 1, 5, "strata.n"),
        ("midzuno", "drawn", "size", 0, 2.5, "weight of unit"),
        ("pps_ordered", "drawn", "order", 0, 9, "order"),
        ("two_way", None, "inclusion", 0, 0.9, "inclusion"),
        ("two_stages", "strata", "parent", 0, 8, "weight of unit"),
        ("three_stages", "parent", "weights", 0, 9, "weight of unit"),
        ("pareto", "strata", "unranked_size", 0, 5, "unranked_size"),
        ("local_pivotal", "drawn", "neighbour", 0, 0, "neighbour"),
    ],
)
def test_an_edited_number_is_refused(name, part, key, index, value, message):
    damaged = copy.deepcopy(DOCUMENTS[name])
    (damaged[part] if part else damaged)[key][index] = value
    with pytest.raises(OptistratError, match=message):
        read_design(damaged)


def test_format_1_ignores_the_entries_of_format_2():
    document = DOCUMENTS["srs"] | {"parent": "a note", "reserve": 3}
    assert design_document(read_design(document)) == DOCUMENTS["srs"]


@pytest.mark.parametrize(
    ("document", "message"),
    [({"format": 3}, "format 3"), ({"design": {}}, "not a design document"), ([], "not a design document")],
)
def test_an_unknown_document_is_refused(document, message):
    with pytest.raises(OptistratError, match=message):
        read_design(document)
