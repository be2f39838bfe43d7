"""``qafe2 fe2``, and ``qafe2 estimate`` on a model."""

import json
import subprocess
import sys

import pytest

from qafe2.cli import app, main

PLATE = """
[mesh]
rectangle = [2.0, 1.0]
divisions = [2, 2]
[cell]
grid = [4, 4]
modulus = "where(x0 < 0.5, 1, 4)"
[boundary."[bold]clamp"]
where = "X0 == 0"
displacement = 0.0
[boundary.right]
traction = 0.01
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plate.toml").write_text(PLATE)

    def command(name, *flags):
        status = main([name, "plate.toml", *flags])
        return status, *capsys.readouterr()

    return command


def test_json_holds_the_results_and_both_costs(run, tmp_path):
    status, out, err = run("fe2", "--json", "--tolerance", "1e-7", "--out", "results")
    result = json.loads(out)
    assert status == 0
    assert result["reactions"] == pytest.approx({"[bold]clamp": -0.01, "right": 0.01})
    assert result["energy"] == pytest.approx(0.01**2 / 1.6, rel=1e-6)
    assert (result["quadrature_points"], result["circuits_run"]) == (16, 2)
    assert (result["cost"]["members"], result["cost"]["shortcut"]["members"]) == (18, 2)
    assert result["cost"] == json.loads(run("estimate", "--json", "--tolerance", "1e-7")[1])
    assert result["cost"].keys() >= {"scheme", "steps", "qubits", "cnot", "u3", "depth"}
    assert "fields.vtu" in err
    assert len(list((tmp_path / "results").iterdir())) == 3


def test_a_cost_that_is_slow_to_count_is_left_to_estimate(run, monkeypatch):
    monkeypatch.setattr("qafe2.fe2.solver.cost.MOST_QUICK_VALUES", 35)
    status, out, err = run("fe2", "--json", "--shortcut")
    assert (status, json.loads(out)["cost"]) == (0, None)
    assert "the cost is not counted: the circuits load 36 strain" in err
    assert json.loads(run("estimate", "--json")[1])["members"] == 18
    assert json.loads(run("fe2", "--json", "--scheme", "moments")[1])["cost"]


def test_the_tables_keep_a_name_as_text(run):
    status, out, _ = run("fe2", "--shortcut")
    assert status == 0
    rows = [line.split() for line in out.splitlines()]
    assert ["[bold]clamp", "displacement", "-0.01"] in rows
    assert ["[bold]clamp", "boundary", "3", "1", "0", "0", "to", "1"] in rows
    assert ["circuits", "run", "1"] in rows
    assert ["cell", "problems", "18", "2"] in rows


def test_a_sampled_run_says_where_it_stopped(run):
    status, out, err = run("fe2", "--json", "--shots", "1000000", "--seed", "3", "--no-cost")
    assert (status, json.loads(out)["cost"]) == (0, None)
    assert "noise level" in err
    assert 0 < json.loads(out)["noise"] < 0.05


def test_a_warning_from_worker_processes_is_printed_once(run):
    flags = ["--scheme", "paper", "--steps", "2", "--degree", "1", "--batch-size", "8"]
    status, out, err = run("fe2", "--json", "--workers", "2", *flags)
    assert (status, json.loads(out)["circuits_run"]) == (0, 4)
    assert err.count("fit spoils the answer") == 1


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--workers", "0"], "workers must be"),
        (["--dask", " "], "Dask"),
        (["--workers", "2", "--dask", " "], "cannot be combined"),
        (["--out", "plate.toml/results"], "is a file"),
    ],
)
def test_bad_flags_exit_with_2_before_solving(run, flags, message):
    status, out, err = run("fe2", *flags)
    assert (status, out) == (2, "")
    assert message in err


def test_importing_the_package_loads_no_heavy_library():
    heavy = {"skfem", "meshio", "matplotlib", "distributed", "scipy.sparse"}
    code = f"import sys, qafe2.fe2, qafe2.cli.fe2; print(sorted({heavy} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_load_steps_come_from_the_file_and_the_flag_wins(run, tmp_path):
    (tmp_path / "plate.toml").write_text(PLATE + "[solver]\nload_steps = 4\nline_search = false")
    flags = "fe2", "--json", "--shortcut", "--no-cost"
    _, out, err = run(*flags)
    assert [step["load"] for step in json.loads(out)["load_steps"]] == [0.25, 0.5, 0.75, 1]
    assert "line_search" in err
    _, out, err = run(*flags, "--load-steps", "2", "--line-search")
    assert json.loads(out)["load_steps"][0]["reactions"]["right"] == pytest.approx(0.005)
    assert "line_search" not in err


@pytest.mark.parametrize(
    "command", ["", *(info.callback.__name__ for info in app.registered_commands)]
)
def test_help_shows_no_type_beside_a_flag(command, capsys):
    assert main([*command.split(), "--help"]) == 0
    shown = capsys.readouterr().out
    assert "Show this message" in shown
    assert "bool" not in shown.lower()


def test_the_load_path_is_a_key_and_a_flag(run, tmp_path):
    (tmp_path / "plate.toml").write_text(PLATE + "[solver]\nload_path = [2, 0]\n")
    for flags, loads in (((), [2, 0]), (("--load-path", "-1, 1,0.5"), [-1, 1, 0.5])):
        _, out, err = run("fe2", "--json", "--no-cost", *flags)
        assert [step["load"] for step in json.loads(out)["load_steps"]] == loads
        assert err.count("% of the load, in") == len(loads) - 1
    status, _, err = run("fe2", "--load-path", "1;0")
    assert (status, "--load-path must be numbers" in err) == (2, True)


def test_an_estimate_takes_the_load_path_of_a_model_alone(run, tmp_path):
    cost = json.loads(run("estimate", "--json", "--load-path", "1,0,-1", "--load-steps", 2)[1])
    assert cost["load_steps"] == 6
    (tmp_path / "plate.toml").write_text('cell = { shape = "square", grid = [4, 4] }')
    assert "need a model file" in run("estimate", "--load-steps", 2)[2]
