"""The terminal, the report and a notebook tell the same story, with or without a classical one."""

import json
import re

import numpy as np
import pytest

import qafe2
from qafe2.classical import conjugate_gradients
from qafe2.reports.stiffness import stiffness_section

CELL = '[cell]\nshape = "disc"\ngrid = [4, 4]\n'
PROBLEMS = {
    "walk": CELL + '[solver]\nscheme = "walk"\n[load]\nstrain = [1, 0]',
    "moments": CELL + 'physics = "plane-strain"\n'
    'phases = { 0 = { young = 1, poisson = 0.3 }, 1 = "void" }',
    "nonlinear": CELL + 'phases = { 0 = { modulus = 1, secant = "(1 + g)^(-0.5)" }, 1 = 5 }\n'
    "[load]\nstrain = [[1, 0], [2, 0]]",
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_every_output_stands_without_the_classical_check(run, tmp_path, monkeypatch, name):
    def fail(*_):
        raise qafe2.ComputationError("no luck")

    monkeypatch.setattr(conjugate_gradients.Projector, "__call__", fail)
    (path := tmp_path / "cell.toml").write_text(PROBLEMS[name])
    status, printed, errors = run("solve", path, "--out", tmp_path)
    assert (status, errors.count("classical check failed")) == (0, 1)
    assert "relative difference unknown" in printed
    for text in (run("solve", path, "--json")[1], (tmp_path / "result.json").read_text()):
        result = json.loads(text)
        assert (result["error"], result["classical_stress"]) == (None, None)
    pages = (tmp_path / "report.html").read_text("utf-8"), qafe2.solve(path)._repr_html_()
    for page in pages:
        assert "classical check failed" in page
        assert f"{result['stress'][0][0]:.6g}" in page
    for text in (printed, *pages):
        assert not re.search(r"[ >](None|nan)[ <\n]|classical stress", text)


def test_the_report_shows_small_couplings_and_only_the_diagonals_of_bounds():
    moduli = [[10.0, 3.0, 2e-4], [3.0, 10.0, 0.0], [2e-4, 0.0, 4.0]]
    phases = {"stiffness": moduli}, {"young": 3, "poisson": 0.2}
    cell = qafe2.laminate((4, 4), phases, physics="plane-strain")
    found = qafe2.solve(cell, scheme="moments", tolerance=1e-2)
    section = str(stiffness_section(found, found))

    def entries(title):
        block = re.split("</div>|</tr>", section.split(f">{title}<")[1])[0]
        return [float(x) for x in re.findall(r">([-+.e\d]+)<", block)]

    assert 0 < entries("circuit")[2] == pytest.approx(found.stiffness[0, 2], rel=1e-5)
    assert entries("lower bound") == pytest.approx(np.diag(found.lower_bound), rel=1e-5)
    assert entries("Voigt bound") == pytest.approx(np.diag(found.voigt_bound), rel=1e-5)
