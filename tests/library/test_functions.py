"""The table-level functions: frames in, frames out, with no server."""

import json
import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import optistrat
from optistrat import InvalidDataError, OptistratError, OptistratWarning
from optistrat._kinds import NAMES, part_of
from scripts.write_signatures import sources
from tests.stack import SWISS, environment

HOUSEHOLDS = 3_094_943


@pytest.fixture(scope="module")
def towns():
    return pd.read_csv(SWISS)


@pytest.fixture(scope="module")
def plan(towns):
    return optistrat.stratify(towns, by="POPTOT", strata=6, n=100)


def total_of(result):
    return next(round(entry["value"]) for entry in result.estimates if entry["of"] == "total")


def test_the_signatures_are_those_of_the_schemas():
    assert [path.name for path, source in sources().items() if path.read_text("utf-8") != source] == []


@pytest.mark.parametrize(
    ("read", "kind"), [(pd.read_csv, pd.DataFrame), (pl.read_csv, pl.DataFrame), (str, pl.DataFrame)]
)
def test_from_a_frame_to_an_estimate_in_three_lines(read, kind):
    draw = optistrat.stratify(read(SWISS), by="POPTOT", strata=6, n=100).select(seed=1)
    sample = draw.tables["sample"]
    assert type(sample) is kind
    assert total_of(draw.estimate(sample, variables=["H00PTOT"])) == HOUSEHOLDS


def test_a_sample_may_come_back_in_any_order(plan):
    draw = plan.select(seed=1)
    returned = draw.tables["sample"].sort_values("Nom")
    assert total_of(draw.estimate(returned, variables="H00PTOT")) == HOUSEHOLDS
    assert total_of(optistrat.estimate(returned, design=draw, variables="H00PTOT")) == HOUSEHOLDS


def test_a_result_is_a_mapping_whose_keys_are_attributes(plan):
    assert plan.n == plan["n"] == 100
    assert {"strata", "tables", "warnings", "proven_optimal"} <= set(plan) <= set(dir(plan))
    with pytest.raises(AttributeError, match=r"It has .*boundaries"):
        _ = plan.bounds


def test_a_pandas_sample_keeps_the_types_and_the_index_of_its_frame():
    frame = pd.DataFrame(
        {
            "day": pd.to_datetime(["2024-01-31", None, "2024-02-01", "2024-02-02"]),
            "open": pd.array([True, None, False, True]),
            "kind": pd.Categorical(["b", "a", "a", "b"], ["b", "a"]),
            "shape": [[1], {"a": 2}, None, object()],
        },
        index=[40, 30, 20, 10],
    )
    sample = optistrat.select(frame, stratum="kind", n={"a": 2, "b": 2}).tables["sample"]
    pd.testing.assert_frame_equal(sample[list(frame)], frame)


@pytest.mark.parametrize(
    ("cells", "labels"),
    [
        (pd.array([2, 2, 10, 10], "Int8"), ["2", "10"]),
        (np.array([0.1, 0.1, 2, 2]), ["0.1", "2"]),
        (pd.Series([2, 2, 10, 10], dtype=object), ["2", "10"]),
        ([1, 1, "a", "a"], ["1", "a"]),
        ([False, False, True, True], ["false", "true"]),
        (pd.to_datetime(["2024-01-31"] * 2 + ["2024-02-01"] * 2), ["2024-01-31", "2024-02-01"]),
        ([date(2024, 1, 31)] * 2 + [date(2024, 2, 1)] * 2, ["2024-01-31", "2024-02-01"]),
        (pd.cut([1, 2, 8, 9], [0, 5, 10]), ["(0, 5]", "(5, 10]"]),
    ],
)
def test_any_column_of_pandas_makes_strata_and_keys_for_them(cells, labels):
    frame = pd.DataFrame({"zone": cells})
    for n in (dict.fromkeys(frame.zone.unique(), 2), frame.groupby("zone", sort=False).size()):
        assert [
            stratum["stratum"] for stratum in optistrat.select(frame, stratum="zone", n=n).strata
        ] == labels


@pytest.mark.parametrize("remote", [False, True])
def test_n_by_tuples_or_from_a_groupby(towns, remote, request):
    select = request.getfixturevalue("client").select if remote else optistrat.select
    frame = towns.assign(large=towns.POPTOT > 2000)
    sizes = (frame.groupby(["REG", "large"]).size() // 20 + 2).sort_values()
    for n in (sizes, sizes.to_dict()):
        drawn = select(frame=frame, stratum=["REG", "large"], n=n)["strata"]
        assert {one["stratum"]: one["n"] for one in drawn} == {
            f"{region} / {str(large).lower()}": size for (region, large), size in sizes.items()
        }


def test_changing_a_frame_does_not_change_a_plan_made_from_it(towns):
    frame = towns.copy()
    plan = optistrat.stratify(frame, by="POPTOT", strata=6, n=100)
    frame.loc[:, "H00PTOT"] = 0
    assert total_of(plan.select(seed=1).estimate(variables="H00PTOT")) == HOUSEHOLDS


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(InvalidDataError, match="2 columns called 'x'"):
        optistrat.select(pd.DataFrame([[1, 2]], columns=["x", "x"]), n=1)


def test_read_table_gives_a_polars_frame_and_tells_what_it_guessed(tmp_path):
    (path := tmp_path / "codes.csv").write_text("code,x\n007,1.5\n010,x\n")
    with pytest.warns(OptistratWarning) as caught:
        frame = optistrat.read_table(path, missing_values="x")
    assert any("codes" in str(one.message) for one in caught)
    assert frame.to_dict(as_series=False) == {"code": ["007", "010"], "x": [1.5, None]}


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
def test_a_saved_sample_finds_its_design_and_destroys_no_earlier_one(plan, tmp_path, ending):
    path = tmp_path / f"sample.{ending}"
    assert plan.select(seed=1).save(path) == [path, tmp_path / "sample.design.json"]
    with pytest.warns(OptistratWarning, match=f"Kept the earlier .* as .*sample.1.{ending}"):
        plan.select(seed=2).save(path)
    assert total_of(optistrat.estimate(tmp_path / f"sample.1.{ending}", variables="H00PTOT")) == HOUSEHOLDS
    assert total_of(optistrat.estimate(path, variables="H00PTOT")) != HOUSEHOLDS


def test_a_format_that_cannot_be_written_is_refused(plan, tmp_path):
    with pytest.raises(OptistratError, match=r"No \.xls file"):
        plan.save(tmp_path / "plan.xls")


def test_a_remedy_is_spelled_as_a_keyword_and_works():
    frame = {"x": [1, 2, 4, None, 30, 40, 45, 41]}
    with pytest.raises(InvalidDataError, match='missing="drop"'):
        optistrat.stratify(frame, by="x", strata=2, n=4)
    with pytest.warns(OptistratWarning) as caught:
        result = optistrat.stratify(frame, by="x", strata=2, n=4, missing="drop")
    assert [(str(one.message), one.message.code, one.filename) for one in caught] == [
        (warning["message"], warning["code"], __file__) for warning in result.warnings
    ]


def test_what_was_guessed_in_reading_stands_beside_the_result(tmp_path):
    (path := tmp_path / "firms.csv").write_text("x,x\n1,1\n2,2\n30,3\n40,4\n")
    with pytest.warns(OptistratWarning, match="x_2"):
        draw = optistrat.select(path, n=2, duplicates="rename")
    assert "x_2" in draw.notes[0] in str(draw)
    with pytest.raises(OptistratError, match="for reading a file"):
        optistrat.select({"x": [1, 2]}, n=2, decimal=",")


@pytest.mark.parametrize("table", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("stratify", {"by": "X", "strata": 2, "n": 4, "missing": "drop"}),
        ("select", {"method": "pps_with_replacement", "size": "x", "n": 2}),
        ("evaluate", {"study": "x", "designs": [{"n": 2}]}),
        ("allocate", {"stratum": "s", "estimates": [{"variable": "X"}], "n": 4}),
    ],
)
def test_a_unit_that_holds_half_of_its_variable_is_told_of(table, kind, options):
    frame = table({"x": [10, 20, 30, 45, 50, 95, 250], "s": [1, 1, 1, 2, 2, 2, 2]})
    with pytest.warns(OptistratWarning, match="Row 7 holds 50 % of column 'x'"):
        getattr(optistrat, kind)(frame, **options)


def test_an_option_that_a_kind_never_reads_is_told_of(monkeypatch):
    monkeypatch.setattr(
        part_of("select", "run"), "run", lambda request, _: {"n": request["n"] + request["frame"].rows}
    )
    with pytest.warns(OptistratWarning, match="`cluster` has no effect") as caught:
        optistrat.select({"x": [1, 2]}, n=1, cluster="x")
    assert len(caught) == 1


STRATA = {"stratum": ["a", "b"], "N": [400, 600], "y_sd": [4, 9], "y_mean": [20, 30]}
CALLS = {
    "allocate": (STRATA, {"n": 30}),
    "allocate-two-phase": (
        {
            "stratum": ["a", "b"],
            **{"weight": [0.4, 0.6], "respondent_weight": [0.3, 0.4], "nonrespondent_weight": [0.1, 0.2]},
            **{"variance": [16, 81], "nonrespondent_variance": [9, 25]},
            **{"follow_up_fraction": [0.5, 0.5], "follow_up_cost": [1, 2]},
        },
        {"first_phase": 400, "n": 100, "follow_up_budget": 20},
    ),
    "balance": (SWISS, {"by": "POPTOT", "cluster_size": 4}),
    "compare-strata": (SWISS, {"by": "POPTOT", "n": 100, "max_strata": 3}),
    "estimate": (
        {"w": [10, 10, 30, 30], "y": [1, 3, 4, 8]},
        {"design": {"weight": "w"}, "variables": "y"},
    ),
    "evaluate": (SWISS, {"study": "H00PTOT", "designs": [{"n": 100}]}),
    "select": (SWISS, {"n": 10, "seed": 1}),
    "stratify": (SWISS, {"by": "POPTOT", "strata": 4, "n": 100}),
    "stratify-distribution": ({"name": "normal", "mean": 0, "sd": 1}, {"strata": 3}),
    "two-way": (
        {"a": list("xxxxyyyy"), "b": list("uvuvuvuv")},
        {"rows": "a", "columns": "b", "n": 3, "seed": 1},
    ),
}


@pytest.mark.filterwarnings("ignore::optistrat.OptistratWarning")
@pytest.mark.parametrize("kind", NAMES)
def test_each_kind_prints_plots_and_gives_the_same_through_the_real_stack(kind, stack):
    from matplotlib.figure import Figure

    function = getattr(optistrat, {"two-way": "select_two_way"}.get(kind, kind.replace("-", "_")))
    table, fields = CALLS[kind]
    here, there = function(table, **fields), function(table, **fields, url=stack.url)
    assert json.dumps({**here, "tables": None}) == json.dumps({**there, "tables": None})
    assert [name for name in here.tables if not here.tables[name].equals(there.tables[name])] == []
    assert str(here) == str(there)
    assert 0 < len(str(here)) < 2500
    assert "<p>" in here._repr_html_() or "<table>" in here._repr_html_()
    assert here.plot(Figure().subplots()).has_data()
    assert there.plot(Figure().subplots()).has_data()


def test_on_a_service_the_steps_and_the_errors_are_the_same(towns, stack, tmp_path):
    shuffled = towns.set_axis(towns.index[::-1])
    draw = optistrat.stratify(shuffled, by="POPTOT", strata=6, n=100, url=stack.url).select(seed=1)
    sample = draw.tables["sample"]
    assert shuffled.loc[sample.index, "Nom"].tolist() == sample["Nom"].tolist()
    assert total_of(draw.estimate(sample, variables="H00PTOT")) == HOUSEHOLDS
    draw.save(tmp_path / "sample.csv")
    assert total_of(optistrat.estimate(tmp_path / "sample.csv", variables="H00PTOT")) == HOUSEHOLDS
    with pytest.raises(InvalidDataError, match='missing="drop"'):
        optistrat.stratify({"x": [1, 2, None]}, by="x", strata=1, n=2, url=stack.url)


def test_html_shows_a_label_and_never_runs_it():
    draw = optistrat.select({"zone": ["<script>", "b"] * 3}, stratum="zone", per_stratum=2)
    assert "&lt;script&gt;" in draw._repr_html_()
    assert "<script>" not in draw._repr_html_()


WITHOUT_UNIX = """
import sys
for name in "pyarrow redis celery kombu billiard flask gunicorn fcntl resource pwd grp termios".split():
    sys.modules[name] = None
import os, signal
for module, names in ((os, "fork getuid sched_getaffinity"), (signal, "SIGKILL SIGHUP SIGXCPU")):
    for name in names.split():
        delattr(module, name)
"""


def test_nothing_of_a_server_or_of_unix_is_needed(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WITHOUT_UNIX)
    code = f"""
import optistrat, pandas, sitecustomize
assert sitecustomize.__file__.startswith({str(tmp_path)!r})
draw = optistrat.stratify(pandas.read_csv({str(SWISS)!r}), by="POPTOT", strata=6, n=100).select(seed=1)
draw.tables["sample"], draw.save("sample.xlsx")
from optistrat_service.cli import main
main(args=["estimate", "sample.xlsx", "--variables", "H00PTOT"])
"""
    settings = environment() | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=settings, capture_output=True, text=True
    )
    assert f"{HOUSEHOLDS:,}" in done.stdout, done.stderr


def test_a_plan_is_set_beside_the_usual_designs_for_every_variable(plan):
    designs = {one["name"]: one for one in plan.evaluate(study="H00PTOT").designs}

    def cvs(name):
        others = {one["variable"]: one["cv"] for one in designs[name]["variables"]}
        return designs[name]["cv"], others["Surfacesbois"], others["POPTOT"]

    assert cvs("design 1") == pytest.approx((0.0230, 0.178, plan.cv), rel=3e-3)
    assert (cvs("PPS Sampford")[0], cvs("simple random")[1]) == pytest.approx((0.0072, 0.138), rel=4e-3)


@pytest.mark.parametrize("stages", [{}, {"cluster": "CT", "take": [2, 20], "cost": 1, "cluster_cost": 5}])
def test_evaluating_an_allocation_gives_the_cv_that_it_promised(towns, stages):
    plan = optistrat.allocate(towns, stratum="REG", estimates=[{"variable": "Airbat", "cv": 0.2}], **stages)
    [own] = (one for one in plan.evaluate(by="POPTOT").designs if "request" not in one)
    assert own["cv"] == pytest.approx(plan.estimates[0]["cv"], rel=1e-6)


def test_a_plan_without_a_frame_cannot_be_evaluated():
    plan = optistrat.allocate(population=2000, estimates=[{"proportion": 0.5, "margin": 0.05}])
    assert "evaluate" not in str(plan)
    with pytest.raises(OptistratError, match="from a frame"):
        plan.evaluate()
