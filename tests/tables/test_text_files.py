import gzip

import pytest

from optistrat import InvalidDataError, OptistratError
from optistrat._tables.reading.text import _delimited
from tests.tables.files import noted, read, values

FIRMS = {
    "id": ["00123", "00124", "00125"],
    "name": ["Müller, Söhne", "Café Léon", 'The "Best"'],
    "turnover": [1234567.5, -2345.25, 40000],
    "staff": [1200, 15, 3],
}
PLAIN = (
    "id,name,turnover,staff\n"
    '00123,"Müller, Söhne",1234567.5,1200\n'
    "00124,Café Léon,-2345.25,15\n"
    '00125,"The ""Best""",40000,3\n'
)
SEMICOLONS = (
    "id;name;turnover;staff\n"
    "00123;Müller, Söhne;1_234_567,5;1_200\n"
    "00124;Café Léon;-2_345,25;15\n"
    '00125;"The ""Best""";40_000;3\n'
)
TABS = SEMICOLONS.replace(";", "\t").replace("_", "")

SAVED_AS = {
    "plain": PLAIN,
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": TABS.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + PLAIN).encode("utf-16-be"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-le"),
    "UTF-32": PLAIN.encode("utf-32"),
    "cp1252": PLAIN.encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "gzipped UTF-16": gzip.compress(TABS.encode("utf-16")),
    "CR LF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "CR CR LF": PLAIN.replace("\n", "\r\r\n"),
    "mixed line ends": PLAIN.replace("\n", "\r", 1).replace("\n", "\r\n", 1),
    "no last line end": PLAIN.rstrip(),
    "Ctrl-Z": PLAIN + "\x1a",
    "tabs": TABS,
    "bars": TABS.replace("\t", "|"),
    "decimal commas": SEMICOLONS.replace("_", ""),
    "thousands dots": SEMICOLONS.replace("_", "."),
    "thousands spaces": SEMICOLONS.replace("_", " "),
    "thousands no-break spaces": SEMICOLONS.replace("_", "\u202f").replace("-", "−"),
    "thousands apostrophes": SEMICOLONS.replace(",5", ".5").replace(",25", ".25").replace("_", "'"),
    "thousands commas": PLAIN.replace("1234567.5,1200", '"1,234,567.5","1,200"'),
    "lakhs": PLAIN.replace("1234567.5", '"12,34,567.5"'),
    "exponents": PLAIN.replace("40000", "4E+04"),
    "sep line": "sep=;\r\n" + SEMICOLONS.replace("_", ""),
    "title": "Firms\n" + PLAIN,
    "title with a comma": "Firms, 2024\nBern, March\n" + SEMICOLONS.replace("_", ""),
    "padded title": "Firms,,,\n,,,\n" + PLAIN,
    "export details": "Source,Register,v2\nDate,2024-01-31\n\n" + PLAIN,
    "comments": "# made by a, b, c\n" + PLAIN,
    "blank rows": "\n" + PLAIN.replace("\n", "\n\n  \n,,,\n"),
    "stray spaces": PLAIN.replace(",", ", ").replace(",  ", ", ").replace("\n", " \n"),
    "separator after each row": PLAIN.replace("\n", ",\n"),
    "separators after one row": PLAIN.replace("15\n", "15,,,\n"),
    "totals": PLAIN + "Total,,1272222.25,1218\n",
}


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_same_frame_however_it_was_saved(way):
    assert values(read(SAVED_AS[way])) == FIRMS


@pytest.mark.parametrize("way", SAVED_AS)
def test_the_size_of_a_block_does_not_matter(way, monkeypatch):
    monkeypatch.setattr(_delimited, "_BLOCK", 1)
    monkeypatch.setattr(_delimited, "_BLOCK_PER_COLUMN", 1)
    assert values(read(SAVED_AS[way])) == FIRMS


@pytest.mark.parametrize(
    ("way", "words"),
    [
        ("cp1252", "read as cp1252. If 'Müller' looks wrong, give `encoding: NAME`"),
        ("tabs", "separated by tabs"),
        ("decimal commas", "The comma was read as the decimal mark in column 'turnover'"),
        ("thousands dots", "column 'staff' can be read in two ways. A decimal comma was assumed"),
        (
            "thousands spaces",
            "Thousands separators were taken out of the numbers in columns 'turnover', 'staff'",
        ),
        ("title", "Skipped 1 row above the column names: 'Firms'"),
        ("blank rows", "Skipped 12 blank rows"),
        ("totals", "Left out line 5 ('Total')"),
    ],
)
def test_each_guess_is_noted(way, words):
    assert noted(read(SAVED_AS[way]), words)


def test_a_clean_file_has_no_notes(swiss):
    table = read(swiss.read_bytes())
    assert (table.rows, table.notes) == (2896, [])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Łódź", "Białystok", "Wrocław", "Częstochowa", "Świętochłowice"]),
        ("cp1250", ["Varaždin", "Čakovec", "Metković"]),
        ("cp1250", ["Győr", "Pécs", "Gödöllő"]),
        ("cp1250", ["Timişoara", "Bacău", "Constanţa"]),
        ("cp1250", ["Plzeň", "Přerov", "Třebíč"]),
        ("iso8859-2", ["Łódź", "Świdnica", "Elbląg"]),
        ("cp1254", ["İstanbul", "Muğla", "Diyarbakır"]),
        ("cp1254", ["Aydın"]),
        ("cp1257", ["Šiauliai", "Klaipėda", "Panevėžys", "Biržų"]),
        ("cp1257", ["Rīga", "Liepāja", "Cēsis", "Ķekava"]),
        ("cp850", ["Zürich", "Köln", "Genève"]),
        ("cp1252", ["Genève", "Tromsø"]),
        ("cp1252", ["Ísafjörður", "Þorlákshöfn", "Borgarbyggð"]),
        ("cp1252", ["Võru", "Jõhvi", "Pärnu"]),
        ("cp1252", ["Cantù", "Forlì", "1º de Maio", "A Coruña"]),
        ("cp1251", ["Омск", "Тула"]),
        ("cp1251", ["Москва", "Санкт-Петербург", "Нижний Новгород", "Екатеринбург"]),
        ("cp1252", ["São João", "Århus", "Œuvre", "Straße", "L’Haÿ", "m²", "5 €"]),
        ("cp1253", ["Αθήνα", "Θεσσαλονίκη", "Πάτρα", "Ηράκλειο", "Λάρισα"]),
        ("cp932", ["東京都の会社", "大阪府のみせ", "さいたま市", "横浜市"]),
    ],
)
def test_code_pages(encoding, names):
    content = "\n".join(["town,n", *(f"{name},1" for name in names)]).encode(encoding)
    assert values(read(content))["town"] == names
    told = read(content, encoding=encoding)
    assert (values(told)["town"], told.notes) == (names, [])


def test_an_unsure_guess_shows_a_word_on_which_the_code_pages_differ():
    table = read("town\nMálaga\nLogroño\n".encode("cp1252"))
    assert not noted(table, "should be")  # No language has both á and ń.
    assert noted(
        read("town\nVille\nPoreč\n".encode("cp1250")), "'Poreè' should be 'Poreč', give `encoding: cp1250`"
    )


def test_a_character_across_the_first_megabyte_is_still_utf8():
    content = "name\n" + "a" * (2**20 - 6) + "é\n"
    assert values(read(content))["name"][0].endswith("aé")


def test_one_stray_byte_in_utf8_is_refused_with_its_line():
    with pytest.raises(InvalidDataError, match="Line 3 of the file is not valid utf-8") as caught:
        read("a,b\nZürich,Genève\n".encode() + b"Caf\xe9,x\n")
    assert caught.value.field == "encoding"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("x\n1\n\n3\n\n\n", {"x": [1, None, 3]}),
        ("x\r\r\n1\r\r\n2\r\r\n", {"x": [1, 2]}),
        ('x\n1\n""\n', {"x": [1, None]}),
        ("Sales\n\nx\n1,5\n2,5\n", {"x": [1.5, 2.5]}),
        ("Firms, 2024\n\nname,x\nA,1\n", {"name": ["A"], "x": [1]}),
        ("name,x\n\nA,NA\nB,1\n", {"name": ["A", "B"], "x": [None, 1]}),
        ("# made today\nx\n1\n2\n", {"x": [1, 2]}),
        ("x\n\nNA\n2\n \n", {"x": [None, None, 2]}),
        ("Firm,Figures,\nname,x,y\nA,1,2\n", {"name": ["A"], "x": [1], "y": [2]}),
        ("x\n1,5\n2,25\n", {"x": [1.5, 2.25]}),
        ("x\n1\n2,5\n3\n", {"x": [1, 2.5, 3]}),
        ("x\n1.234,5\n2,25\n", {"x": [1234.5, 2.25]}),
        ("name\nAcme, Inc\nBolt\nCrux\n", {"name": ["Acme, Inc", "Bolt", "Crux"]}),
        ("name;sales, EUR\nA;1,5\nB;2,5\n", {"name": ["A", "B"], "sales, EUR": [1.5, 2.5]}),
        ("id,tags\n1,a;b\n2,c;d\n", {"id": [1, 2], "tags": ["a;b", "c;d"]}),
        (",x\n0,5\n1,6\n", {"column_1": [0, 1], "x": [5, 6]}),
        ("id,name,\na,b,c\nd,e,f\n", {"id": ["a", "d"], "name": ["b", "e"], "column_3": ["c", "f"]}),
        ("Sales\nregion,2020,2021\nN,1,2\n", {"region": ["N"], "2020": [1], "2021": [2]}),
        ('a,b\n5" pipe,1\n6" pipe,2\n', {"a": ['5" pipe', '6" pipe'], "b": [1, 2]}),
        ('a,b\n"one\r\n\ntwo",1\n\n"x",2\n', {"a": ["one\r\n\ntwo", "x"], "b": [1, 2]}),
        ("PAR1,b\nx^,1\n", {"PAR1": ["x^"], "b": [1]}),
        ("name,x\nA,1\nB,2\nTotal,4\n", {"name": ["A", "B", "Total"], "x": [1, 2, 4]}),
        ('[{"x": 1, "y": "01"}]', {"x": [1], "y": ["01"]}),
    ],
)
def test_layouts(content, expected):
    assert values(read(content)) == expected


def test_an_empty_line_in_a_single_column_is_a_blank_that_jobs_name():
    table = read("x\n1\n\n3\n")
    assert noted(table, "1 empty row stayed in")
    with pytest.raises(InvalidDataError, match="blank in row 2"):
        table.numbers("x")


def test_a_header_of_numbers_is_noted():
    assert noted(read("1,25\n2,30\n"), "If it is data, add a row of names")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,2\n3\n4,5\n", "line 3 has 1 cell, but the header has 2: '3'"),
        ("a,b\n1,2\n3,4,5\n", "line 3 has 3 cells"),
        ("a,b\n1\n2,3,4\n", "line 2 has 1 cell"),
        ("a,b\n1,2,3\n4,5,6\n", "line 2 has 3 cells"),
        ("a,b\nx,y\np,q,r,s,t\n", "line 3 has 5 cells"),
        ('Title\n\na,b\n"x\ny",2\n3\n', "line 6 has 1 cell"),
        ('a,b\n"Big Co,1\nSmall,2\n', "line 2 opens a quote"),
        ('a,b\n"Big Co,1\n"Small",2\n', "line 2 opens a quote"),
        ('a,b\n1,2\n3,"x', "line 3 opens a quote"),
        ('a,"b\n1,"x"\n2,y\n', "line 1 opens a quote"),
        ("", "empty"),
        ("\ufeff \r\n", "empty"),
        ("a,b\n", "no rows"),
        ("a,b\n,\n", "no rows"),
        (b"%PDF-1.7\n", "a PDF document"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an xls workbook, but is damaged"),
        (b"<html><table>", "a web page"),
        (bytes(range(256)), "no format that we read"),
        (gzip.compress(b"a,b\n1,2\n" * 999, mtime=0)[:-9], "gzip file is damaged"),
        (gzip.compress(b"PK\x03\x04", mtime=0), "unpack it"),
        ('{"x": 1}\n{"x": 2}\n', "not one valid document"),
    ],
)
def test_refusals_name_the_cause(content, message):
    with pytest.raises(InvalidDataError, match=message):
        read(content)


def test_a_ragged_row_is_named_far_into_a_file():
    with pytest.raises(InvalidDataError, match="line 600002 has 1 cell"):
        read("a,b\n" + "12345,678\n" * 600_000 + "9\n")


def test_two_columns_of_one_name_need_the_option():
    content = "x, x,x_2\n1,2,3\n"
    with pytest.raises(InvalidDataError, match=r"'x' is given to more than one column.*duplicates") as caught:
        read(content)
    assert caught.value.field == "duplicates"
    table = read(content, duplicates="rename")
    assert values(table) == {"x": [1], "x_3": [2], "x_2": [3]}
    assert noted(table, "'x_3'")


def test_the_separator_can_be_given():
    assert values(read("a  b\n1 2\n", separator="space")) == {"a": [1], "b": [2]}
    assert values(read("sales, EUR\n1,5\n", separator=";")) == {"sales, EUR": [1.5]}


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("encoding", "klingon"),
        ("encoding", "base64"),
        ("encoding", "unicode_escape"),
        ("encoding", "a\0"),
        ("encoding", "cp1252"),
        ("separator", ";;"),
        ("separator", '"'),
        ("separator", "§"),
        ("decimal", ";"),
        ("duplicates", "maybe"),
        ("sheet", "Firms"),
    ],
)
def test_a_bad_option_is_named(option, value):
    with pytest.raises(OptistratError) as caught:
        read(PLAIN.encode("utf-8-sig"), **{option: value})
    assert caught.value.field == option


@pytest.mark.parametrize(
    ("page", "text"),
    [
        ("cp932", "市区町村,人口,面積\n総数,7,1\n推計値である,5,2\n"),
        ("cp1255", "יישוב,אוכלוסייה\nירושלים,1\nחיפה,5\nאשדוד,2\n"),
    ],
)
def test_a_few_words_of_another_script(page, text):
    assert values(read(text.encode(page))) == values(read(text))
