"""Every figure against R's survey, on its samples of California schools and on generated ones."""

import json
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.stack import not_installed, program

CLOSE = {"rel": 1e-8, "abs": 1e-10}
ROLES = {"y": "api00", "x": "api99", "domain": "stype", "w": "pw"}
SCHOOLS = {
    "apistrat": [{"stratum": "stype", "population": "fpc"}],
    "apiclus1": [{"cluster": "dnum", "population": "fpc"}],
    "apiclus2": [{"cluster": "dnum", "population": "fpc1"}, {"cluster": "snum", "population": "fpc2"}],
}
SCHOOL_TOTALS = {
    "margins": {"stype": {"E": 4421, "H": 755, "M": 1018}, "awards": {"No": 2027, "Yes": 4167}},
    "totals": {"x": 3914069},
}
METHODS = {
    "linear": {"method": "linear"},
    "raking": {"method": "raking"},
    "logit": {"method": "logit", "bounds": [0.5, 2.1]},
    "truncated": {"method": "linear", "bounds": [0.6, 1.9]},
    "bounded_raking": {"method": "raking", "bounds": [0.65, 1.8]},
}
THREE_STAGES = [
    {"stratum": "region", "cluster": "town", "population": "towns"},
    {"stratum": "side", "cluster": "street", "population": "streets"},
    {"cluster": "house", "population": "houses"},
]
CASES = [
    *SCHOOLS,
    "apiclus2 with replacement",
    "apistrat jackknife",
    "apiclus1 jackknife",
    *(f"apiclus1 {method}" for method in METHODS),
    "apiclus2 raking",
    "apiclus1 linear jackknife",
    "apiclus1 raking jackknife",
    "three stages",
    "three stages raking",
    "lonely certain",
    "lonely centre",
    "weights alone",
    "given bootstrap",
    "given brr",
    "given successive_difference raking",
    "our table",
]


def r_survey(*arguments):
    script = str(Path(__file__).with_name("survey.R"))
    done = subprocess.run([program("Rscript"), script, *arguments], capture_output=True, text=True)
    if absent := re.search(r"there is no package called (\S+)", done.stderr):
        not_installed(f"R's package {absent[1]}")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def generated(lonely=False):
    """Labels repeat across strata and stages, rows are shuffled, and y has many ties."""
    rng, rows = np.random.default_rng(1), []
    for region, towns in enumerate([3, 1 if lonely else 2, 4, 1 if lonely else 3]):
        for town, side in np.ndindex(towns, 2):
            for street in range(streets := rng.integers(2, 4)):
                drawn = int(rng.integers(1, 4))
                counts = {"towns": 5 + region, "streets": int(streets + side * town), "houses": drawn**2}
                where = {"region": region, "town": town, "side": side, "street": street}
                rows += [where | counts | {"house": house} for house in range(drawn)]
    frame = {name: [row[name] for row in rows] for name in rows[0]}
    size = len(rows)
    frame |= {
        "w": rng.uniform(5, 40, size),
        "y": rng.poisson(12, size) + 3.0 * np.array(frame["town"]),
        "x": rng.uniform(1, 9, size),
        "yes": rng.integers(0, 2, size),
        "domain": rng.choice(["a", "b"], size),
        "age": rng.choice(["old", "young", "youngest"], size),
    }
    frame |= {f"r{k}": frame["w"] * rng.choice([0.5, 1.5], size) for k in range(12)}
    order = rng.permutation(size)
    return {name: np.array(column)[order].tolist() for name, column in frame.items()}


def case_of(name, schools):
    """The request, and the same in the terms of survey.R."""
    words, request, r = name.split(), {}, {}
    if words[0] in SCHOOLS:
        data = schools[words[0]]
        stages = [{"cluster": "dnum"}] if "replacement" in words else SCHOOLS[words[0]]
        kept = {"stype", "awards", *(column for stage in stages for column in stage.values())}
        frame = {column: data[column] for column in kept} | {role: data[of] for role, of in ROLES.items()}
        frame["yes"], known = [int(answer == "Yes") for answer in data["sch.wide"]], SCHOOL_TOTALS
    else:
        frame, stages = generated("lonely" in words), THREE_STAGES if words[0] in ("three", "lonely") else []
        margins = {"age": {"old": 1000, "young": 1300, "youngest": 900}, "domain": {"a": 1500, "b": 1700}}
        known = {"margins": margins, "totals": {"x": 16500}}
    design = {"weight": "w", "stages": stages}
    if "lonely" in words:
        stages = design["stages"] = stages if "certain" in words else stages[:1]
        request["single_unit"], r["lonely"] = words[1], {"certain": "certainty", "centre": "adjust"}[words[1]]
    r["formulas"] = {"weights": "~w", "ids": "~1"}
    for ours, theirs in (("cluster", "ids"), ("stratum", "strata"), ("population", "fpc")):
        if columns := [stage[ours] for stage in stages if ours in stage]:
            # R wants a column of strata for every stage; the last one has a single stratum.
            r["formulas"][theirs] = "~" + "+".join(columns + ["street"] * (len(stages) - len(columns)))
    if words[0] == "given":
        columns, fay = [f"r{k}" for k in range(12)], {"fay": 0.5} if "brr" in words else {}
        design = {"weight": "w", "replicates": {"columns": columns, "method": words[1], **fay}}
        r["replicated"] = {"columns": columns, "scale": [1 / 12 if "bootstrap" in words else 4 / 12] * 12}
    for method in set(words) & set(METHODS):
        request["calibrate"] = known | METHODS[method]
        counts = [list(margin.values()) for margin in known["margins"].values()]
        population = [
            sum(counts[0]),
            *(count for margin in counts for count in margin[1:]),
            known["totals"]["x"],
        ]
        formula = "~" + "+".join([*known["margins"], "x"])
        r["calibrate"] = METHODS[method] | {"formula": formula, "population": population}
    if "jackknife" in words:
        request["replicates"], r["jackknife"] = {"method": "jackknife"}, True
    return request | {"sample": frame, "design": design}, r | {"frame": frame}


@pytest.fixture(scope="module")
def compared(client, tmp_path_factory):
    schools = r_survey()
    cases = {name: case_of(name, schools) for name in CASES if name != "our table"}
    request = cases["three stages raking"][0] | {
        "replicates": {"method": "bootstrap", "count": 30, "table": True}
    }
    weighted = client.estimate(**request)
    rows = client.rows(weighted["tables"]["weights"])
    cases["our table"] = (
        request,
        {
            "frame": {name: [row[name] for row in rows] for name in rows[0]},
            "formulas": {"weights": "~sample_final_weight"},
            "replicated": {
                "columns": [f"sample_replicate_{k}" for k in range(1, 31)],
                "scale": weighted["replicates"]["scale"],
            },
        },
    )
    path = tmp_path_factory.mktemp("survey") / "cases.json"
    path.write_text(json.dumps({name: r for name, (_, r) in cases.items()}))
    return {name: (cases[name][0], theirs) for name, theirs in r_survey(path).items()}


def is_comparable(name, request, key, field, entry):
    """Where we differ from survey 4.1.1 on purpose."""
    variable, domain, of, _, compares = key
    # Its degrees of freedom are the replicates' rank, which calibration lifts above the clusters' number.
    if "calibrate" in request and "replicates" in request:
        return field == "value" or (field == "se" and of != "quantile")
    if name == "lonely centre" and "total" in (of, compares):  # It centres a total on 0, not on the mean.
        return field == "value"
    if variable == "beta":  # In a calibrated domain, it counts the rows outside too.
        return domain is None or "calibrate" not in request or "replicates" in request["design"]
    if of == "quantile" and field != "value":  # It never gives the least value as a limit.
        sample = request["sample"]
        return entry["interval"][0] != min(
            y for y, d in zip(sample["y"], sample["domain"], strict=True) if domain in (None, d)
        )
    return True


@pytest.mark.parametrize("name", CASES)
def test_agreement(client, compared, name):
    request, theirs = compared[name]
    pair = sorted(set(request["sample"]["domain"]))[:2]
    request = request | {"variables": ["y", "yes"], "per": "domain"}
    result = client.estimate(**request, denominator="x", quantiles=[0.25, 0.5], differences=[pair])
    beta = client.estimate(**request, proportion_interval="korn_graubard")
    keys = ("variable", "domain", "of", "probability", "compares")
    ours = {tuple(entry[key] for key in keys): entry for entry in result["estimates"]}
    ours |= {
        ("beta", e["domain"], e["of"], None, None): e for e in beta["estimates"] if e["variable"] == "yes"
    }
    pairs = {("y", None, "difference", None, of): figures for of, figures in theirs["differences"].items()}
    for label, figures in theirs["domains"].items():
        for figure, (variable, of, probability) in {
            **{of: ("y", of, None) for of in ("total", "mean", "ratio")},
            "count": ("yes", "total", None),
            "logit": ("yes", "mean", None),
            "korn_graubard": ("beta", "mean", None),
            "quartile": ("y", "quantile", 0.25),
            "median": ("y", "quantile", 0.5),
        }.items():
            pairs[variable, None if label == "all" else label, of, probability, None] = figures[figure]
    wrong = [
        (key, field, ours[key][field], expected)
        for key, figures in pairs.items()
        for field, expected in figures.items()
        if is_comparable(name, request, key, field, ours[key])
        and np.array(ours[key][field], float)
        != pytest.approx(np.array(expected, float), nan_ok=True, **CLOSE)
    ]
    assert not wrong, "\n".join(map(str, wrong))
    if "calibrate" in request:
        weights = [row["sample_final_weight"] for row in client.rows(result["tables"]["weights"])]
        assert weights == pytest.approx(theirs["weights"], **CLOSE)
