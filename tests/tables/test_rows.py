"""Headers of several rows, footnotes, and the options that overrule what is guessed of them."""

import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat._tables import ReadOptions, ReadOptionsSchema
from optistrat._tables.reading.rows._further_headers import joined
from tests.tables.files import noted, read, values, workbook

BODY = "A,10\nB,20\nC,30\nD,45\nE,50\nF,95\n"
SIX = {"name": list("ABCDEF"), "size": [10, 20, 30, 45, 50, 95]}


@pytest.mark.parametrize(
    "row", [",2023", ",-", "1,2", "(1),(2)", ",Tsd. Personen", "firm,EUR 000", "name,Größe"]
)
def test_a_further_header_row_is_skipped_unless_the_option_says_otherwise(row):
    content = f"name,size\n{row}\n{BODY}"
    assert values(read(content)) == SIX
    assert noted(read(content), "Skipped line 2")
    assert noted(read(content), "`header: 1`")
    assert read(content, header=1).rows == 7


@pytest.mark.parametrize(
    ("content", "doubted"),
    [
        ("name,size\nZ,x\n" + BODY, False),
        ("name,size\nZ,confidential\n" + BODY, True),
        ("name,size\nZ,2023\n" + BODY, False),
        ("name,size\n,2023\nA,1500\nB,2700\n", True),
        ("name,founded\n,2023\nA,1999\nB,2004\n", False),
        ("id,size\n1,2\n2,7\n3,11\n", False),
        ("name,a,b,c\nA,1,2,3\nB,4,5,7\nC,9,8,8\n", False),
    ],
)
def test_a_first_unit_that_looks_like_names_stays(content, doubted):
    table = read(content)
    assert table.rows == content.count("\n") - 1
    assert noted(table, "If it holds column names, give `header: [1, 2]`") == doubted


@pytest.mark.parametrize(
    ("header", "names"),
    [
        (
            "Region,Staff,,Sales,\n,2022,2023,2022,2023",
            ["Region", "Staff 2022", "Staff 2023", "Sales 2022", "Sales 2023"],
        ),
        (
            "Firms\n\n,Staff,,Sales,\nRegion,m,f,m,f\nA,1,2,3,4",
            ["Region", "Staff m", "Staff f", "Sales m", "Sales f"],
        ),
        (
            "Region,Staff,Staff,Sales,Sales\nname,m,f,m,f",
            ["Region name", "Staff m", "Staff f", "Sales m", "Sales f"],
        ),
        ("Region,Area,Staff,,\n,,all,m,f", ["Region", "Area", "Staff all", "Staff m", "Staff f"]),
        (
            "Zone,Staff,,,\n,2022,,2023,\n,m,f,m,f",
            ["Zone", "Staff 2022 m", "Staff 2022 f", "Staff 2023 m", "Staff 2023 f"],
        ),
    ],
)
def test_groups_of_columns_are_joined_into_the_names(header, names):
    table = read(f"{header}\nNorth,10,11,100,110\nSouth,27,22,205,210\n")
    assert (list(table.columns), table.rows) == (names, 2)
    assert noted(table, "Joined lines")


def test_a_group_reaches_only_as_far_as_the_next():
    assert joined([["a", "", "b", "", ""], ["x", "", "", "y", ""], ["1", "2", "3", "4", ""]]) == [
        *("a x 1", "a x 2", "b 3", "b y 4", "")
    ]


@pytest.mark.parametrize(
    "content",
    [
        "name,region,,,\nA,N,a,b,c\nB,S,a,b,c\n",
        "name,region,,,\nAcme,N,a,b,c\nBolt,S,d,e,f\n",
        "name,,\nA,N,a\nB,N,b\n",
    ],
)
def test_a_header_with_unnamed_columns_is_no_title(content):
    table = read(content)
    assert (next(iter(table.columns)), table.rows) == ("name", 2)


@pytest.mark.usefixtures("in_process")
def test_the_header_can_be_given_by_the_lines_of_the_file_or_the_sheet():
    rows = [[], ["Survey", 2024], [], ["name", "size"], [None, "km2"], ["A", 1]]
    for content in (workbook(Data=rows), "\nSurvey;2024\n\nname;size\n;km2\nA;1\n"):
        assert values(read(content, header=[4, 5])) == {"name": ["A"], "size km2": [1]}
        assert read(content, header=4).rows == 2
        for line in (1, 3, 9):
            with pytest.raises(OptistratError, match=f"Line {line} holds no column names") as caught:
                read(content, header=line)
            assert caught.value.field == "header"


def test_names_that_come_again_on_each_page():
    table = read("name,size\n" + BODY.replace("D,", "name,size\nD,"))
    assert values(table) == SIX
    assert noted(table, "come again: line 5")


@pytest.mark.parametrize("separator", ["\t", " ", ";", ","])
def test_the_row_names_of_r(separator):
    content = '"name" "size"\n"1" "A" 10\n"2" "B" 25\n'.replace(" ", separator)
    assert values(read(content)) == {"column_1": [1, 2], "name": ["A", "B"], "size": [10, 25]}


def test_all_white_space_is_alike_in_a_name():
    table = read('"size\r\nin km2",a\u00a0 b\n1,2\n')
    assert table.find("size\nin km2") == table.find("size in km2") == "size in km2"
    assert table.find("a b") == "a\u00a0 b"


def test_an_array_of_arrays_has_its_names_first():
    assert values(read('[["name","size"],["A",10],["B",20]]')) == {"name": ["A", "B"], "size": [10, 20]}
    with pytest.raises(OptistratError, match="Row 1 must be an array of 2 values"):
        read('[["name","size"],["A"]]')


@pytest.mark.parametrize(
    ("below", "lines"),
    [
        ("Source: register,\nReleased March 2024,", "lines 8 and 9"),
        ("Released March 2024,\nSource: register,", "lines 8 and 9"),
        ("\nSource: register", "line 9"),
        ("Source: register, 2024", "line 8"),
        ("Quelle: Amt, Tabelle 3, Stand 2024", "line 8"),
        ("Avots: Centrālā statistikas pārvalde,", "line 8"),
        ("資料：総務省,", "line 8"),
        ("1) Provisional,\n2) Revised,", "lines 8 and 9"),
        ("* estimated", "line 8"),
        ("\nSpecial value\n:,not available", "lines 9 and 10"),
        ("Figures may not add up because of rounding,", "line 8"),
    ],
)
def test_footnotes(below, lines):
    table = read(f"name,size\n{BODY}{below}\n")
    assert values(table) == SIX
    assert noted(table, f"Left out {lines} as footnotes")


@pytest.mark.parametrize("last", ["G", "Smith and Sons Ltd", "#N/A", "Sour", "7"])
def test_a_last_unit_without_values_stays(last):
    table = read(f"name,size\n{BODY}{last},\n")
    assert table.rows == 7
    assert noted(table, "Kept line 8") == (" " in last)


@pytest.mark.parametrize(
    "content", ["a,b\nNote: x,y\nNote: y,z\nNote: z,x\n", f"name,size\n{BODY}Note: late,7\n"]
)
def test_units_may_start_as_footnotes_do(content):
    assert read(content).rows == content.count("\n") - 1


def test_a_footnote_that_is_only_guessed_can_be_kept():
    assert read(f"name,size\n{BODY}Studio: One,\n", totals="keep").rows == 7
    assert read(f"name,size\n{BODY}Total,250\nSource: register,\n", totals="keep").rows == 7


@pytest.mark.parametrize("rest", ["G", "\nAcme, Inc,5", "Source: register\nG,5"])
def test_a_row_of_the_wrong_length_is_refused_unless_it_is_a_footnote(rest):
    with pytest.raises(InvalidDataError, match="but the header has 2"):
        read(f"name,size\n{BODY}{rest}\n")


def test_notes_count_the_lines_of_the_file():
    content = 'Firms\n\nname,size\n"A\nB",10\n\nC,21\n,\nD,NA\nTotal,31\n'
    for words in ("(line 1)", "blank rows: lines 6 and 8", "column 'size': line 9", "Left out line 10"):
        assert noted(read(content), words)
    assert noted(read('name,size\n"A\nB",10\nC,21\nTotal,31\n'), "Left out line 5")


def test_options_load_from_a_query_and_from_python():
    query = ReadOptionsSchema().load({"header": ["2", "1"], "missing_values": ["-99"], "sheet": "2"})
    assert vars(ReadOptions(**query)) == vars(ReadOptions(header="[1, 2]", missing_values=-99, sheet=2))


@pytest.mark.parametrize(
    "given", [{"header": 0}, {"header": 1.5}, {"header": True}, {"totals": "no"}, {"skip": 1}]
)
def test_a_bad_option_is_named(given):
    with pytest.raises(OptistratError) as caught:
        ReadOptions(**given)
    assert [caught.value.field] == list(given)


def test_a_footnote_below_a_single_column_takes_its_blank_row_along():
    table = read("x\n5\n7\n3\n\nSource: register\n")
    assert (values(table), len(table.notes)) == ({"x": [5, 7, 3]}, 1)


def test_an_export_with_titles_days_for_names_a_total_and_notes():
    table = read(
        "Table 12411\nPeople by state;;\n;31.12.2021;31.12.2022\n"
        "Nord;11124642;11280257\nOst;13176989;13369393\n"
        "West;3677472;3755251\nLand;27979103;28404901\n__________\nAb 2011: Zensus.\n© Amt, 2024\n"
    )
    assert list(table.columns) == ["column_1", "31.12.2021", "31.12.2022"]
    assert table.texts("column_1") == ["Nord", "Ost", "West"]


def test_footnotes_begin_at_the_blank_line_above_them():
    table = read("name,size\nA,11\nB,25\nC,32\n\nTilastokeskus,\nPäivitetty 2024-03-01,\nhenkilöä,\n")
    assert values(table)["name"] == ["A", "B", "C"]
    assert noted(table, "lines 6, 7 and 8")


def test_labels_below_the_codes_of_the_columns():
    rows = "GEO_ID,B01,B02\nGeography,Estimate,Margin of Error\n04US01,11,3\n04US02,25,4\n04US04,32,9\n"
    assert values(read(rows))["B01"] == [11, 25, 32]


@pytest.mark.parametrize("first", ["$10,$11,$12", "10 p,11 e,12 b", "(10),(11),(12)", "x,(D),<5", ":,:,:"])
@pytest.mark.parametrize("header", ["name,a,b,c", "Firms\nname,Staff,,\n,2021,2022,2023", "Firms,,,\n,a,b,c"])
def test_a_first_unit_whose_numbers_are_shown_otherwise_is_no_header(header, first):
    table = read(f"{header}\nA,{first}\nB,20,27,31\nC,45,58,41\nD,95,77,130\n")
    assert next(iter(values(table).values())) == list("ABCD")


@pytest.mark.parametrize(
    "title",
    ["", "Table 4\nFirms, by place;;\n", "Dataset;Firms\nUpdated;2023-02-01\n\n", "Set;Firms;\nBy;us;\n;;\n"],
)
@pytest.mark.parametrize(("header", "name"), [(";;Staff", "Staff"), (";;Day\n;;31.12.2022", "Day")])
@pytest.mark.parametrize("unit", ["", " €"])
def test_names_over_the_values_alone_are_found_below_a_title(title, header, name, unit):
    body = "".join(f"k{size};{label}, town;{size}{unit}\n" for label, size in zip(*SIX.values(), strict=True))
    [*_, (found, sizes)] = values(read(f"{title}{header}\n{body};Total;250{unit}\n")).items()
    assert (found.split()[0], sizes) == (name, SIX["size"])


@pytest.mark.parametrize("rule", ["-----|-----", "----+-----", "=====|====="])
def test_a_rule_below_the_names_is_skipped(rule):
    assert values(read(f"name|size\n{rule}\n{BODY.replace(',', '|')}")) == SIX


def test_a_heading_that_ends_in_a_colon_is_left_out():
    content = f"name,size\n1,2\nAll,250\nof which:,\n{BODY}1) Without the smallest.,\n"
    assert values(read(content)) == SIX
    assert noted(read(content), "Left out line 4 ('of which:') as headings")
    assert "of which:" in values(read(content, totals="keep"))["name"]


def test_other_labels_without_values_stay_and_are_doubted_only_beside_totals():
    rows = "name,size\nNorth,\nA,11\nB,23\nC,37\n{}South,\nD,45\nE,52\nF,95\n{}"
    report, plain = read(rows.format("Subtotal,71\n", "Subtotal,192\n")), read(rows.format("", ""))
    assert values(report) == values(plain)
    assert noted(report, "Kept lines 2 and 7 ('North', 'South') with no values")
    assert (plain.rows, plain.notes) == (8, [])
