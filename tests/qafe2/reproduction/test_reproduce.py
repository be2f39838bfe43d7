import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import qafe2
from qafe2.reproduction.cases import scope
from qafe2.reproduction.exhibit import column

EXAMPLES = Path(__file__).parents[3] / "examples"
# The classical iteration's relative L2 strain error, by dimension and steps.
ITERATION = {"1d": {3: 1.554e-3, 5: 1.179e-4}, "2d": {3: 7.286e-3, 6: 1.502e-3}}


# One test, so that parallel workers do not each run the reproduction.
def test_the_quick_reproduction(run, tmp_path):
    status, printed, _ = run("reproduce", "--out", tmp_path, "--quick", "--json")
    assert status == 0
    result = json.loads(printed)
    check_files(result)
    tables = result["tables"]
    check_fields(tables)
    check_convergence(tables)
    check_gate_counts(tables)
    check_ensemble(tables["1d_ensemble"])
    check_extended_fit(tables["extended_fit"])


def check_files(result):
    index, *files = map(Path, result["files"])
    assert set(index.parent.iterdir()) == {index, *files}
    links = re.findall(r'href="(.*?)"', index.read_text(encoding="utf-8"))
    assert links == [path.name for path in files]
    assert len(result["tables"]) == 9
    for name, rows in result["tables"].items():
        with index.with_name(f"{name}.csv").open() as file:
            assert list(csv.DictReader(file)) == [{k: str(v) for k, v in r.items()} for r in rows]
        assert np.asarray(Image.open(index.with_name(f"{name}.png")).convert("L")).std() > 10
        assert index.with_name(f"{name}.pdf").read_bytes().startswith(b"%PDF")


def check_fields(tables):
    def exact(rows, x):
        return (25 - 7 * np.cos(2 * np.pi * np.array(column(rows, x)))) / 2500

    line, plane, midline = (tables[name] for name in ("1d_fields", "2d_fields", "2d_slices"))
    for key in ("exact", "paper_S5", "walk_S5"):
        np.testing.assert_allclose(column(line, key), exact(line, "x"), rtol=1e-3)
    np.testing.assert_allclose(column(line, "modulus") * exact(line, "x"), 0.0096)
    for i in (0, 1):
        np.testing.assert_allclose(column(plane, f"walk_gamma{i}"), exact(plane, f"x{i}"), 2e-3)
    for key in ("walk_S6", "paper-table_S6"):
        np.testing.assert_allclose(column(midline, f"{key}_gamma0"), exact(midline, "x0"), 1e-3)
        np.testing.assert_allclose(column(midline, f"{key}_gamma1"), 32 / 2500, 1e-3)


def check_convergence(tables):
    for name, side in (("1d", 256), ("2d", 32)):
        for steps, error in ITERATION[name].items():
            for key in ("strain_error", "classical_error"):
                where = {"method": "paper-table", "grid": side, "steps": steps}
                found = column(tables[f"{name}_convergence"], key, **where)
                assert found == [pytest.approx(error, rel=5e-4)]
    last = {row["method"]: row for row in tables["2d_convergence"] if row["steps"] == 6}
    assert last["walk"]["strain_error"] < 3e-4
    assert last["walk"]["stress_error"] < 1e-4
    assert last["walk"]["success_probability"] == pytest.approx((0.96 * 9 / 16) ** 2, rel=0.1)
    assert 0.02 < last["paper"]["strain_error"] < last["paper-extended"]["strain_error"] < 0.1


def check_gate_counts(tables):
    for name, side, steps in (("1d", 256, 5), ("2d", 4, 6)):
        problem = qafe2.load_problem(EXAMPLES / f"paper_{name}.toml")
        cell = problem.cell.on_grid([side] * problem.cell.dimension)
        built = qafe2.estimate(cell, problem.strains, scheme="paper", reference=1.0, steps=steps)
        found = column(tables[f"{name}_gates"], "cnot", method="paper", grid=side)
        assert found == [built.resources.cnot]
    _, simulated, huge = column(tables["1d_gates"], "cnot", method="walk")
    assert simulated < huge < 3 * simulated  # on 4,096 times the points


def check_ensemble(rows):
    assert column(rows, "grid", method="paper", members=64) == [16, 1024]
    for one, many in zip(rows[::2], rows[1::2], strict=True):
        assert many["qubits"] == one["qubits"] + 6
        assert many["separate_gates"] == 64 * one["ensemble_gates"]
        assert 0 < many["ensemble_cnot"] - one["ensemble_cnot"] <= 64
        assert 1 <= many["ensemble_measured_cnot"] / many["separate_measured_cnot"] < 2


def check_extended_fit(rows):
    wanted = [0, 1, 2, 3, -4, -3, -2, -1]
    assert column(rows, "r") == wanted
    for key, places in (("extended_fit", [0, 1, 2, 3, 12, 13, 14, 15]), ("plain_fit", range(8))):
        quintic = np.polynomial.Polynomial.fit(places, wanted, 5)
        np.testing.assert_allclose(column(rows, key), quintic(np.array(places)), atol=1e-9)


def test_the_full_scope_covers_the_papers_grids_and_beyond():
    full = scope(quick=False)
    assert full.line.grids == (4, 8, 16, 32, 64, 128, 256)
    assert full.plane.grids == (4, 8, 16, 32, 64, 128)
    for case in (full.line, full.plane):
        assert all({*case.grids} <= {*sides} for sides in case.counted.values())
        assert max(map(max, case.counted.values())) == 2**20


def test_an_unusable_folder_is_refused_before_any_work(tmp_path):
    (tmp_path / "2d_gates.csv").mkdir()
    with pytest.raises(qafe2.InputError, match=r"2d_gates\.csv"):
        qafe2.reproduce(tmp_path, progress=lambda share: pytest.fail("work began"))
