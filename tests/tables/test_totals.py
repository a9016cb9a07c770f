import numpy as np
import polars as pl
import pytest

from optistrat._tables import Table
from optistrat._tables.reading.rows.totals import _claims
from tests.tables.files import noted, read, values, workbook, written

SIZES = [10, 20, 30, 45, 50, 95]
UNITS = [f"{name},{size}" for name, size in zip("ABCDEF", SIZES, strict=True)]
TOWNS = [
    "Aarau",
    "Basel",
    "Chur",
    "Davos",
    "La Chaux",
    "Emmen",
    "Frick",
    "Gland",
    "Horw",
    "Ins",
    "Jona",
    "Kloten",
]
PEOPLE = [21_503, 173_863, 37_424, 10_862, 37_494, 31_039, 5_629, 13_306, 14_211, 3_610, 18_224, 20_429]


def csv(*rows):
    return "\n".join(row if isinstance(row, str) else ",".join(map(str, row)) for row in rows) + "\n"


def towns(start=0, stop=12):
    return list(zip(TOWNS[start:stop], PEOPLE[start:stop], strict=True))


@pytest.mark.parametrize(
    "label", ["Total", "Total all firms", "", "Yhteensä", "合計", "United States", "Hela riket"]
)
@pytest.mark.parametrize("place", [0, 3, 6])
@pytest.mark.parametrize("total", [250, 251])
def test_a_total_in_any_language_and_place_and_rounded(label, place, total):
    table = read(csv("name,size", *UNITS[:place], (label, total), *UNITS[place:]))
    assert values(table) == {"name": list("ABCDEF"), "size": SIZES}
    assert noted(table, f"Left out line {place + 2}")
    assert noted(table, "`totals: keep`")


def test_the_option_keeps_a_total_without_a_word():
    table = read(csv("name,size", *UNITS, "Total,250"), totals="keep")
    assert (table.rows, table.notes) == (7, [])


@pytest.mark.parametrize("place", [0, 5, 12])
def test_a_country_among_its_towns(place):
    rows = [*towns(0, place), ("Switzerland", sum(PEOPLE)), *towns(place)]
    assert values(read(csv("name,people", *rows)))["name"] == TOWNS


def test_a_total_does_not_decide_the_types():
    rows = [(number, size) for number, size in enumerate(SIZES, start=1)]
    assert values(read(csv("id,size", *rows, "Total,250"))) == {"id": [1, 2, 3, 4, 5, 6], "size": SIZES}
    assert values(read("name;size\nA;610\nB;520\nC;31\nSumme;1.161\n"))["size"] == [610, 520, 31]


@pytest.mark.parametrize(
    ("rows", "sizes"),
    [
        (["A;6.718;1,5", "B;776;2,5", "C;26.820;1", "Alle;34.314;1,7"], [6718, 776, 26820]),
        (["A;$1,200.50;1", "B;($45.25);2", "C;$310.10;1", "Net;$1,465.35;"], [1200.5, -45.25, 310.1]),
        (["A;10.4;1", "B;20.4;1", "C;31.4;1", "Total;62;1"], [10.4, 20.4, 31.4]),
        (["A;-70;1", "B;20;1", "C;-31;1", "Total;-81;1"], [-70, 20, -31]),
        (["A;11;4", "B;x;5", "C;31;7", "Total;70;16"], ["11", "x", "31"]),
    ],
)
def test_totals_of_numbers_as_they_are_shown(rows, sizes):
    assert values(read(csv("name;size;other", *rows)))["size"] == sizes


@pytest.mark.parametrize("label", ["Total", "Hela länet", ""])
@pytest.mark.parametrize("grand", [[], ["All,Total,250"]])
@pytest.mark.parametrize("order", ["ABCtDEFu", "tABCuDEF"])
def test_subtotals(label, grand, order):
    rows = {unit[0]: f"{'NS'[unit > 'D']},{unit}" for unit in UNITS} | {
        "t": f"N,{label},60",
        "u": f"S,{label},190",
    }
    table = read(csv("region,name,size", *(rows[key] for key in order), *grand))
    assert values(table)["name"] == list("ABCDEF")
    assert len(table.notes) == 1


def test_regions_that_head_their_towns_and_bear_no_sign():
    rows = [("Switzerland", sum(PEOPLE))]
    for name, start, stop in [("Plateau", 0, 4), ("Jura", 4, 5), ("Alps", 5, 9), ("Ticino", 9, 12)]:
        rows += [(name, sum(PEOPLE[start:stop])), *towns(start, stop)]
    table = read(csv("name,people", *rows))
    assert values(table)["name"] == TOWNS
    assert noted(table, "lines 2, 3, 8, 10 and 15")


def test_regions_that_stand_apart_from_their_towns():
    regions = [("Central", sum(PEOPLE[::3])), ("East", sum(PEOPLE[1::3])), ("West", sum(PEOPLE[2::3]))]
    rows = [("Switzerland", sum(PEOPLE)), *regions, *towns(), ("Vaduz", 5_696)]
    assert values(read(csv("name,people", *rows)))["name"] == [*TOWNS, "Vaduz"]
    by_name = read(csv("name,people", *sorted(rows[:-1])))
    assert noted(by_name, "add up to 2 times the largest total")


@pytest.mark.parametrize("order", [lambda row: len(row[0]), lambda row: row[1], lambda row: -row[2]])
def test_a_hierarchy_of_codes_in_any_order(order):
    rows = [(f"CH{row // 6 + 1}{row // 3 % 2 + 1}{row % 3 + 1}", *town) for row, town in enumerate(towns())]
    codes = sorted({code[:length] for code, _, _ in rows for length in (3, 4)})
    areas = [(code, f"Area {code}", sum(row[2] for row in rows if row[0].startswith(code))) for code in codes]
    assert sorted(values(read(csv("code,name,people", *sorted(areas + rows, key=order))))["name"]) == sorted(
        TOWNS
    )


def test_a_total_for_each_year_of_a_long_layout():
    rows = [(town, year, people + year) for town, people in towns() for year in (2021, 2022)]
    totals = [("Switzerland", year, sum(PEOPLE) + 12 * year) for year in (2021, 2022)]
    assert set(values(read(csv("name,year,people", *totals, *rows)))["name"]) == set(TOWNS)


def test_a_country_above_towns_that_were_rounded():
    rows = [(name, round(people / 1000)) for name, people in [("Switzerland", sum(PEOPLE)), *towns()]]
    assert values(read(csv("name,thousands", *rows)))["name"] == TOWNS


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([("Switzerland", sum(PEOPLE) + 4_120), *towns()], "Kept line 2 "),
        ([("Switzerland", sum(PEOPLE)), *towns(0, 2), ("Chur", "x"), *towns(3)], "Kept line 2 "),
        ([*towns(), ("East", sum(PEOPLE[::2])), ("West", sum(PEOPLE[1::2]))], "Kept lines 14 and 15"),
    ],
)
def test_what_only_comes_near_the_whole_stays_with_a_note(rows, words):
    table = read(csv("name,people", *rows))
    assert table.rows == len(rows)
    assert noted(table, words)


def test_a_stratum_or_a_member_of_a_class_needs_more_than_a_name():
    rows = list(zip(TOWNS, [120, 230, 155, 51, 47, 603], strict=False))
    assert read(csv("name,N", *rows)).rows == 5
    assert read(csv("stratum,N", *rows)).rows == 6
    classed = [(*row, "NS"[place % 2]) for place, row in enumerate(rows)]
    assert read(csv("name,N,region", *classed)).rows == 6


def test_totals_of_a_long_layout_in_any_order():
    rows = [(town, "Total", people) for town, people in towns()]
    rows += [(town, "Men", people // 3) for town, people in towns()]
    rows += [(town, "Women", people - people // 3) for town, people in towns()]
    assert set(values(read(csv("name,sex,people", *rows)))["sex"]) == {"Men", "Women"}


@pytest.mark.parametrize(
    ("rows", "line"),
    [
        (UNITS[:3], 4),
        ([*UNITS[:3], "D,60"], 5),
        ([*UNITS, "G,250"], 8),
        (["Aarau,10", "Basel,20", "Chur,31", "Zurich,61"], 5),
        ([*UNITS, "Total,300"], 8),
        ([*UNITS, "Total,125"], 8),
        ([*UNITS, ",999"], 8),
        ([*UNITS[:2], "Total,7", *UNITS[2:]], 4),
        ([f"u{power},{2**power}" for power in (0, *range(6))], 8),
    ],
)
def test_what_could_be_chance_or_only_has_the_label_stays_with_a_note(rows, line):
    table = read(csv("name,size", *rows))
    assert table.rows == len(rows)
    assert noted(table, f"Kept line {line}")


def test_a_firm_called_total_stays_beside_the_total():
    rows = [*towns(0, 4), ("Total Fitness", 3), *towns(4), ("Total", sum(PEOPLE) + 3)]
    assert values(read(csv("name,people", *rows)))["people"] == [*PEOPLE[:4], 3, *PEOPLE[4:]]


def test_numbering_the_rows_adds_nothing_up():
    assert read("id,name,size\n1,Shell,70\n2,Eni,40\n3,Total,55\n").rows == 3


def test_sizes_that_repeat_are_no_label():
    assert read(csv("size", *["131", "217", "373", "721"] * 5)).rows == 20


def test_two_groups_may_be_equal():
    rows = [
        (f"entry {row}", side, people) for side in ("debit", "credit") for row, people in enumerate(PEOPLE)
    ]
    assert read(csv("name,side,amount", *rows)).rows == 24


@pytest.mark.usefixtures("in_process")
def test_totals_in_other_formats():
    rows = [
        ["name", "size"],
        *([name, size] for name, size in zip("ABCDEF", SIZES, strict=True)),
        [None, 250],
    ]
    assert noted(read(workbook(Data=[[], *rows])), "Left out line 9")
    for file_format in ("parquet", "json", "dta"):
        content = written(Table.of({"name": [*"ABCDEF", "Total"], "size": [*SIZES, 250]}), file_format)
        assert values(read(content))["size"] == SIZES
        assert noted(read(content), "Left out row 7")


@pytest.mark.parametrize("group", [7, 150, 1_500])
def test_a_long_table_is_searched_throughout(group, monkeypatch):
    monkeypatch.setattr(_claims, "_ROWS_AT_EACH_END", 60)
    monkeypatch.setattr(_claims, "_STRETCH", 20)
    sizes = np.random.default_rng(1).lognormal(8, 1, (3_000 // group, group)).astype(int)
    rows = np.column_stack([sizes, sizes.sum(axis=1)]).ravel()
    assert values(read(csv("size", *map(str, rows))))["size"] == sizes.ravel().tolist()


SAMPLE = "name,size,sample_unit,sample_probability,sample_weight"


def test_a_unit_of_our_sample_is_never_a_total():
    rows = [f"{unit},{number},0.5,2" for number, unit in enumerate([*UNITS, "Total,250"], start=1)]
    table = read(csv(SAMPLE, *rows))
    assert (table.rows, table.notes) == (7, [])


@pytest.mark.parametrize("added", [",,", "21,3,12"])
def test_a_total_that_was_added_below_our_sample_is_one(added):
    rows = [f"{unit},{number},0.5,2" for number, unit in enumerate(UNITS, start=1)]
    assert read(csv(SAMPLE, *rows, f"Total,250,{added}")).rows == 6


SHAPES = {
    "skewed": lambda rng, rows: np.ceil(rng.lognormal(rng.uniform(0, 8), rng.uniform(0.5, 2.5), rows)),
    "heavy-tailed": lambda rng, rows: np.ceil(rng.pareto(0.8, rows)),
    "money": lambda rng, rows: rng.lognormal(5, 2, rows).round(2),
    "round": lambda rng, rows: 100 * rng.geometric(0.3, rows),
    "mostly zeros": lambda rng, rows: rng.geometric(0.2, rows) * (rng.random(rows) < 0.25),
    "mostly equal": lambda rng, rows: np.where(rng.random(rows) < 0.8, 5, 5 * rng.integers(1, 9, rows)),
    "gains and losses": lambda rng, rows: rng.normal(5, 30, rows).round(),
    "years": lambda rng, rows: rng.integers(1990, 2025, rows),
    "periodic": lambda rng, rows: np.resize([10, 20, 30, 60], rows),
    "doubling": lambda rng, rows: 2 ** (np.arange(rows) % 40),
}


def clean_table(seed):
    rng = np.random.default_rng(seed)
    rows = int(rng.choice([3, 4, 5, 6, 8, 12, 20, 60, 400]))
    shapes = rng.choice(list(SHAPES), rng.choice([1, 1, 2, 5]))
    frame = pl.DataFrame({f"x{slot}": SHAPES[shape](rng, rows) for slot, shape in enumerate(shapes)})
    frame = frame.select(column.cast(pl.Int64) if (column % 1 == 0).all() else column for column in frame)
    if rng.random() < 0.6:
        frame = frame.sort("x0", descending=rng.random() < 0.5)
    names = [
        "".join(rng.choice(list("aeiounrstl "), rng.integers(4, 22))).strip().title() + "a"
        for _ in range(rows)
    ]
    labels = [[], [range(1, rows + 1)], [[f"Firm {row}" for row in range(rows)]], [names]][rng.integers(4)]
    if labels and rng.random() < 0.3:
        frame = frame.select(pl.when(pl.Series(rng.random(rows) > 0.15)).then(column) for column in frame)
    return pl.DataFrame([*(pl.Series("name", cells) for cells in labels), *frame])


@pytest.mark.parametrize("seeds", np.arange(180).reshape(3, -1).tolist(), ids=len)
def test_no_clean_table_loses_a_row(seeds):
    for seed in seeds:
        frame = clean_table(seed)
        assert values(read(frame.write_csv())) == frame.to_dict(as_series=False), seed


@pytest.mark.parametrize("seed", range(20))
def test_the_total_of_a_real_sized_table_is_found_without_a_label(seed):
    rng = np.random.default_rng(seed)
    exact = rng.lognormal(9, 1.2, (rng.integers(15, 300), 2))
    rows = np.insert(exact, rng.choice([0, 7, len(exact)]), exact.sum(axis=0), axis=0).round().astype(int)
    assert values(read(csv("a,b", *rows)))["a"] == exact[:, 0].round().tolist()
