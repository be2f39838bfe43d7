"""A short tour of the installed program, which CI takes on the lowest versions that are allowed.

python .ci/smoke.py            the core
python .ci/smoke.py --extras   every SDK, qdk, MQT QCEC and Dask
"""

from __future__ import annotations

import io
import json
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stderr, redirect_stdout
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import tifffile
from PIL import Image

import qafe2
from qafe2.cli import main
from qafe2.fe2 import Model, box_mesh, solve_model
from qafe2_backends import check_equivalence
from qafe2_ir.blocks import QFT
from qafe2_passes import call_graph, lower

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
LINE = str(EXAMPLES / "paper_1d.toml")
SDKS = ("qiskit", "cirq", "pennylane", "tket")
LAYERS = np.repeat([[0] * 4, [1] * 4], 2, axis=0)
CELL = '[cell]\nimage = "{}"\nphases = {{ 0 = 1.0, 1 = 4.0 }}\n'
STIFFNESS = np.diag([1.6, 2.5])  # the harmonic and the arithmetic mean
MODEL = f"""
[mesh]
file = {json.dumps(str(EXAMPLES / "plate_with_hole.msh"))}
[boundary.left]
displacement = 0.0
[boundary.right]
traction = 0.01
"""


def run(*arguments: str, status: int = 0) -> str:
    """What a command prints, after a check of its exit status."""
    out, err = io.StringIO(), io.StringIO()
    with redirect_stdout(out), redirect_stderr(err):
        found = main(arguments)
    assert found == status, f"qafe2 {' '.join(arguments)} exited with {found}:\n{err.getvalue()}"
    return out.getvalue()


def check_plate(*flags: str) -> None:
    np.save("cell.npy", LAYERS)
    Path("model.toml").write_text(MODEL + CELL.format("cell.npy"))
    result = json.loads(run("fe2", "model.toml", "--shortcut", "--no-cost", "--json", *flags))
    np.testing.assert_allclose(result["reactions"]["left"], -0.02)


def core() -> None:
    program = Path(sys.executable).with_name("qafe2")
    assert "Usage" in subprocess.check_output([program, "--help"], text=True)
    assert "--load-steps" in run("fe2", "--help")
    run("export", LINE, status=2)
    Path("typo.toml").write_text("[cell]\ngrid = [4]\nmodulos = 1\n")
    run("solve", "typo.toml", status=2)

    tifffile.imwrite("cell.tif", LAYERS.astype(">u2"), byteorder=">", compression="lzw")
    Image.fromarray(LAYERS.astype("u1")).save("cell.png")
    with h5py.File("cell.h5", "w") as file:
        file.create_dataset("labels", data=LAYERS, compression="gzip")
    nrrd.write("cell.nrrd", LAYERS, {"space directions": np.eye(2)})
    nibabel.save(nibabel.Nifti1Image(LAYERS.astype("u1"), np.eye(4)), "cell.nii.gz")
    for image in ("cell.tif", "cell.png", "cell.h5", "cell.nrrd", "cell.nii.gz"):
        flags = ["--out", "report"] if image == "cell.tif" else []
        Path("cell.toml").write_text(CELL.format(image))
        result = json.loads(run("solve", "cell.toml", "--json", *flags))
        np.testing.assert_allclose(result["stiffness"], STIFFNESS, atol=5e-3)
    assert "data:image/png" in Path("report/report.html").read_text(encoding="utf-8")

    assert "CNOT" in run("estimate", "cell.toml")
    assert call_graph(qafe2.build(LINE, steps=1)).number_of_edges() > 0
    run("export", LINE, "--steps", "1", "-o", "circuit.qasm")
    assert "OPENQASM" in Path("circuit.qasm").read_text(encoding="utf-8")

    check_plate("--out", "plate")
    Image.open("plate/fields.png").verify()
    solid, ends = qafe2.Cell(2.0, [2, 2, 2]), {"left": 0, "right": 1}
    cube = Model(box_mesh([1, 1, 1], [11] * 3), solid, displacements=ends, order=2)
    np.testing.assert_allclose(solve_model(cube, shortcut=True).energy, 1, rtol=1e-2)  # by pyamg


def extras() -> None:
    from distributed import LocalCluster

    import qafe2_backends
    from qafe2_ir import Circuit, Parameter, gates

    Path("small.toml").write_text('[cell]\nshape = "laminate"\ngrid = [4]\nphases = [1.0, 2.0]\n')
    for sdk in SDKS:
        run("check", "small.toml", "--steps", "1", "--backend", sdk)
        run("solve", "small.toml", "--steps", "1", "--backend", sdk, "--shots", "1000")
        turn = Circuit("turn", {"q": 1}, gates.ry(2 * Parameter("θ[0]") + 1, 0))
        exported = getattr(qafe2_backends, f"to_{sdk}")(turn)
        assert getattr(qafe2_backends, f"from_{sdk}")(exported).unbound == {"θ[0]"}
    flags = "--physical", "--minimise", "toffoli", "--json"
    assert json.loads(run("estimate", "small.toml", *flags))["physical"]["seconds"] > 0
    assert check_equivalence(QFT(4), lower(QFT(4)), method="qcec")
    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **local) as cluster:
        check_plate("--dask", cluster.scheduler_address)


if __name__ == "__main__":
    tour = extras if "--extras" in sys.argv else core
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        tour()
    print(f"The smoke test of the {tour.__name__} passed.")
