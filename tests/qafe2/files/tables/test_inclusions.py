import numpy as np
import pytest

from qafe2.files.tables.inclusions import read_inclusions
from qafe2_ir import InputError

DISCS = [[0.3, 0.4, 0.1], [0.9, -0.2, 0.25]]


@pytest.fixture
def read(tmp_path):
    def read(text, dimension=2):
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        return read_inclusions(tmp_path / "a.csv", dimension).tolist()

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.3,0.4,0.1\n0.9,-0.2,0.25",
        "id;x0;x1;radius\n1;0,3;0,4;0,1\n2;0,9;-0,2;0,25",
        "# R y x\n0.1 0.4 0.3\n0.25 -0.2 0.9",
        "Centre Y [µm],Centre X [µm],Diameter [µm]\n0.4,0.3,0.2\n-0.2,0.9,0.5",
        "across,down,size\n0.3,0.4,0.1\n0.9,-0.2,0.25",
    ],
)
def test_ordinary_files(read, text):
    assert read(text) == DISCS


def test_spheres_and_arrays(read, tmp_path):
    assert read("cz,cy,cx,r\n3,2,1,0.5", 3) == [[1, 2, 3, 0.5]]
    np.save(tmp_path / "a.npy", DISCS)
    assert read_inclusions(tmp_path / "a.npy", 2).tolist() == DISCS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.3,0.4,0.5,0.1", r"row of 3 numbers.*\(1, 4\)"),
        ("0.3,0.4,0.1\n0.3,0.4,0", r"inclusion 2 is \[0.3, 0.4, 0.0\]"),
        ("0.3,,0.1\n0.3,0.4,0.1", "line 1, column 2 is empty"),
        ("x,y,z\n0.3,0.4,0.1", "must be the radius"),
        ("x [mm],y [mm],r [µm]\n0.3,0.4,100", "different units"),
    ],
)
def test_refusal(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
