import json
from pathlib import Path

import pytest

from qafe2_backends import from_qasm
from qafe2_backends.testing import assert_equivalent

PROGRAM = """OPENQASM 2.0;
include "qelib1.inc";
qreg q[4];
ccx q[0], q[1], q[2];
h q[2];
ccx q[0], q[1], q[3];
"""
PROBLEM = Path(__file__).parents[3] / "examples" / "paper_1d.toml"


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "pair.qasm").write_text(PROGRAM)
    return path


def estimate(run, *arguments):
    status, out, _ = run("estimate", *arguments, "--json")
    assert status == 0
    return json.loads(out)


def test_an_imported_file_shows_optimised_counts_beside_the_literal_ones(run, source):
    counts = estimate(run, source)
    assert (counts["cnot"], counts["t_gates"]) == (12, 14)
    assert counts["optimised"] == {"cnot": 8, "t_gates": 8, "rotations": 0}
    assert "--optimise cnot" in run("estimate", source)[1]


@pytest.mark.parametrize("to", ["qasm2", "qasm3", "json"])
@pytest.mark.parametrize(("goal", "key"), [("cnot", "cnot"), ("t", "t_gates")])
def test_the_counts_are_those_of_the_written_file(run, source, goal, to, key):
    out = source.with_name(f"out.{to}")
    assert run("export", source, "--optimise", goal, "-o", out)[0] == 0
    promised, written = estimate(run, source, "--optimise", goal), estimate(run, out)
    assert promised[key] == written[key] == 8
    assert (promised["cnot"], promised["u3"]) == (written["cnot"], written["u3"])
    if to != "json":
        assert_equivalent(from_qasm(out.read_text()), from_qasm(PROGRAM), up_to_phase=True)


@pytest.mark.parametrize("flags", [[], ["--to", "qasm3", "--level", "lowered"]])
def test_lowered_files_keep_their_t_gates_apart(run, source, flags):
    source.write_text(PROGRAM + "h q[0]; t q[0]; h q[0]; t q[0]; h q[0]; t q[0]; h q[0];")
    out = source.with_stem("out")
    assert run("export", source, "--optimise", "t", "-o", out, *flags)[0] == 0
    promised, written = estimate(run, source, "--optimise", "t"), estimate(run, out)
    assert (written["t_gates"], written["rotations"]) == (promised["t_gates"], 0)
    assert run("check", source, out)[0] == 0


@pytest.mark.parametrize("to", ["qasm2", "qasm3"])
def test_a_problem_has_its_cnots_in_the_file_and_equals_it(run, tmp_path, to):
    flags = "--optimise", "cnot", "--steps", 1
    assert run("export", PROBLEM, *flags, "-o", out := tmp_path / f"c.{to}")[0] == 0
    assert estimate(run, out)["cnot"] == estimate(run, PROBLEM, *flags)["cnot"]
    assert run("check", PROBLEM, out, "--steps", 1)[0] == 0


def test_a_problem_is_optimised_too(run, tmp_path):
    assert run("export", PROBLEM, "--optimise", "t", "-o", out := tmp_path / "c.qasm")[0] == 0
    promised = estimate(run, PROBLEM, "--optimise", "t")
    assert promised["t_gates"] < estimate(run, PROBLEM)["t_gates"]
    assert [out.read_text().count(f"\n{gate}") for gate in ("cx ", "u3(")] == [
        promised["cnot"],
        promised["u3"],
    ]


@pytest.mark.parametrize(
    ("flags", "advice"), [(["depth"], "cnot"), (["t", "--lowering-tolerance", "0.1"], "give one")]
)
def test_bad_requests_are_refused(run, source, flags, advice):
    status, _, error = run("estimate", source, "--optimise", *flags)
    assert status == 2
    assert advice in error
