import json

import networkx as nx
import pytest

import qafe2
from qafe2.files.tables.coupling import resolve_coupling
from qafe2_backends import count_routed, to_json
from qafe2_ir import InputError
from qafe2_ir.blocks import QFT

EDGES = [(0, 1), (1, 2), (2, 10)]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(EDGES, indent=1),
        "\n".join(nx.generate_edgelist(nx.Graph(EDGES))),
        '\ufeffqubit1,qubit2\r\n"0","1"\r\n1,2\r\n2,10\r\n,\r\n',
        "0.0e+00 1.0e+00\n1.0e+00 2.0e+00\n2.0e+00 1.0e+01\n",
        "# a line of four\n0 1\n\n1\t2  # the middle\n2; 10\n",
    ],
)
def test_a_file_of_edges_is_read_as_it_is_really_saved(tmp_path, text):
    (path := tmp_path / "device").write_bytes(text.encode())
    assert resolve_coupling(path) == resolve_coupling(str(path)) == EDGES


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0 1 2\n", "line 1 must be two"),
        ("0 1\n1 -2\n", "line 2 must be two"),
        ("0,1\n#N/A,2\n", "line 2 must be two"),
        ("0 1.5\n", "line 1 must be two"),
        ("0 1\nend\n", "line 2 must be two"),
        ("[[0, 1], [2]]", "edge 1 must be two"),
        ("[[0, 1.5]]", "edge 0: a qubit"),
        ("[[0, 1]", "no JSON list"),
    ],
)
def test_a_bad_file_of_edges_is_refused_with_its_place(tmp_path, text, message):
    (path := tmp_path / "device").write_text(text)
    with pytest.raises(InputError, match=f"device: .*{message}"):
        resolve_coupling(path)


def test_a_saved_circuit_is_routed_on_a_file_of_edges(run, tmp_path):
    (circuit := tmp_path / "qft.json").write_text(to_json(QFT(4)))
    (device := tmp_path / "device.json").write_text(json.dumps(EDGES))
    status, out, _ = run("estimate", circuit, "--coupling", device, "--json")
    assert (status, json.loads(out)["routed"]) == (0, count_routed(QFT(4), EDGES).as_dict())


def test_a_problem_is_routed_alike_in_python_and_on_the_command_line(run, tmp_path):
    (problem := tmp_path / "cell.toml").write_text('[cell]\ngrid = [4]\nmodulus = "2 + x0"\n')
    found = qafe2.estimate(problem, steps=1, coupling="heavy-hex")
    assert found.routed.cnot > found.resources.cnot
    assert found.as_dict()["routed"]["cnot"] == found.routed.cnot
    status, out, _ = run("estimate", problem, "--steps", 1, "--coupling", "heavy-hex")
    assert status == 0
    assert f"{found.routed.cnot:,}" in out.partition("Routed on heavy-hex")[2]
    for flags, message in [(["hex"], "heavy-hex"), (["line", "--compare"], "one circuit")]:
        status, _, error = run("estimate", problem, "--coupling", *flags)
        assert status == 2
        assert message in error
