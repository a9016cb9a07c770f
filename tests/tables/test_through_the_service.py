import csv
import gzip

import pandas as pd
import polars as pl
import pytest

import optistrat
from optistrat._tables import FORMATS
from optistrat_client import RequestError, ServiceError, _tables
from tests.tables.files import read
from tests.tables.test_writing import SAMPLE, with_own_names


def test_the_same_frame_gives_the_same_design_however_it_was_saved(client, swiss):
    frame = pl.read_csv(swiss).select("COM", POPTOT=pl.col("POPTOT") / 4)
    rows = [f"n° {number}; {size:_.2f}".replace("_", " ") for number, size in frame.rows()]
    european = "\r\n".join(["sep=;", "Gemeinden", "", "nom;poptot", *rows]).replace(".", ",")
    files = [frame.write_csv().encode(), european.encode("cp1252"), gzip.compress(european.encode("utf-16"))]
    plans = [client.stratify(frame=client.upload(file), by="POPTOT", strata=4, n=100) for file in files]
    assert plans[0]["strata"] == plans[1]["strata"] == plans[2]["strata"]


def test_cells_come_back_in_the_sample_as_they_went_in(client, tmp_path):
    lines = [
        "code,id,born,country,section,price,name",
        "00123,123456789012345678,31.01.2024,NA,1.10,12.50,'=SUM(A1)",
        "123,123456789012345679,2024-01-31,ZA,1.1,-3,Acme",
    ]
    draw = client.select(frame=client.upload("\n".join(lines).encode()), n=2, seed=1)
    client.download(draw["tables"]["sample"], tmp_path / "sample.csv")
    rows = csv.reader((tmp_path / "sample.csv").read_text().splitlines())
    assert [",".join(row[:7]) for row in rows] == lines


@pytest.mark.usefixtures("in_process")
@pytest.mark.parametrize("file_format", FORMATS)
def test_a_stored_table_downloads_in_each_format(client, file_format, tmp_path):
    path = tmp_path / f"table.{file_format}"
    client.download(client.upload(pl.DataFrame(SAMPLE)), path)
    assert with_own_names(read(path.read_bytes())) == SAMPLE


def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(client):
    with pytest.raises(ServiceError) as caught:
        client.upload(b"a;b\n1,234;1\n")
    assert (caught.value.code, caught.value.errors[0]["field"]) == ("invalid_data", "decimal")
    assert client.rows(client.upload(b"a;b\n1,234;1\n", decimal=",")) == [{"a": 1.234, "b": 1}]


WITH_A_TOTAL = {"name": ["A", "B", "C", "Total"], "size": [11, 25, 32, 68]}


def test_a_frame_keeps_its_rows_on_a_service(stack):
    draw = optistrat.select(pl.DataFrame(WITH_A_TOTAL), n=4, seed=1, url=stack.url)
    assert draw.n == 4


def test_a_service_of_the_first_release_gets_no_option_that_it_refuses():
    def upload(options):
        if unknown := options.keys() - {"separator"}:
            raise RequestError("Unknown field.", {"errors": [{"field": name} for name in unknown]})
        return options

    assert _tables.keeping_rows(upload, {"separator": ","}) == {"separator": ","}


@pytest.mark.parametrize(
    ("library", "json_cells"), [(pl, 99), (pd, 99), (pd, 0)], ids=["parquet", "json", "csv"]
)
def test_a_frame_keeps_its_rows_however_the_client_sends_it(client, library, json_cells, monkeypatch):
    monkeypatch.setattr(_tables, "_JSON_CELLS", json_cells)
    columns = {"name": [None, *WITH_A_TOTAL["name"]], "size": [2023, 11, 25, 32, 2091]}
    assert [row["size"] for row in client.rows(client.upload(library.DataFrame(columns)))] == columns["size"]
