import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from qafe2.files.tables.delimited import parse_table
from qafe2.files.tables.strains import read_strains
from qafe2.physics.elasticity import Elasticity
from qafe2.physics.scalar import Scalar
from qafe2_ir import InputError

STRAINS = [[0.01, 0], [-0.025, 0.5]]


@pytest.fixture
def read(tmp_path):
    def read(text, dimension=2, encoding="utf-8"):
        (tmp_path / "s.csv").write_bytes(text.encode(encoding))
        return read_strains(tmp_path / "s.csv", Scalar(dimension))

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0.01,0\n-0.025,0.5",
        "g0,g1\r\n0.01,0\r\n\r\n,\r\n-0.025,0.5\r\n",
        "g0;g1\r0,01;0\r-0,025;0,5\r",
        "Load cases, 2024 run\n\ng0,g1\n0.01,0\n-0.025,0.5",
        "Strains for 30% fibre;\n0,01;0;\n-0,025;0,5;",
        "Load cases 2024\n0.01 0\n-0.025 0.5",
        "sep=;\n0.01;0\n-0.025;0.5",
        '"0,01","0"\n"-0,025","0,5"',
        "0,01\t0\n-0,025\t0,5",
        "0,01 0\n-0,025 0,5",
        "# g0 g1\n  1.0D-02   0.0\n −2.5E-02  .5 # last",
        "% from MATLAB\n0.01, 0\n(0.025), 0.5",
        ",0,1\n0,0.01,0\n1,-0.025,0.5",
        "id,g0,g1,remark\n7,0.01,0,first one\n9,-0.025,0.5,",
        "Time,g0,g1\n0.5,0.01,0\n1.0,-0.025,0.5",
        "case,g0,g1\nshear 1,0.01,0\nshear 2,-0.025,0.5",
        ",,\n,g0,g1\n,0.01,0\n,-0.025,0.5",
        "g0,g1\n0.01,0\ng0,g1\n-0.025,0.5",
        "gamma_y,gamma_x\n0,0.01\n0.5,-0.025",
        "g0,g1\n-,-\n0.01,0\n-0.025,0.5",
        "1%,0%\n-2.5%,50%",
        "g0 [%] g1 [%]\n1 0\n-2.5 50",
        "g0 %,g1 %\n1,0\n-2.5,50",
        "g0,g1\n%,%\n1,0\n-2.5,50",
        "g0 (µε);g1 (µε)\n10000;0\n-25000;500000",
    ],
)
def test_ordinary_files(read, text):
    np.testing.assert_allclose(read(text), STRAINS, rtol=1e-15)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    assert read("Déformation\n0.01,0\n-0.025,0.5\n", encoding=encoding).tolist() == STRAINS


@pytest.mark.parametrize(
    "text",
    [
        "0.01\n-0.5",
        "strain\n0,01\n-0,5",
        ",0\n0,0.01\n1,-0.5",
        "1,00E-02\n-5,00E-01",
        "0,01;\n-0,5;",
        "x\n-----\n\n0.01\n\n# unloading\n-0.5\n\n",
    ],
)
def test_one_column(read, text):
    assert read(text, 1).tolist() == [[0.01], [-0.5]]


def test_unit_strains_are_not_taken_for_decimal_commas_or_a_header(read):
    assert read("0,1\n1,0").tolist() == [[0, 1], [1, 0]]


@pytest.mark.parametrize(
    ("text", "dimension", "message"),
    [
        ("0.01,abc\n0.02,0.03", 2, "line 1, column 2: 'abc'"),
        ("?,?\n0.02,0.03", 2, "line 1, column 1"),
        ("g0,g1\nTBD,TBD\n0.02,0.03", 2, "line 2, column 1"),
        ("-,-\n0.02,0.03", 2, "line 1 has '-'"),
        ("g0 g1\n***** *****\n0.02 0.03", 2, "line 2 has"),
        ("?\n0.02", 1, "line 1"),
        ("0.01\n\n0.02\n0.03", 1, "line 2 is empty"),
        ('g\n""\n0.02\n0.03', 1, "line 2 is empty"),
        ('g\n0.02\n""\n', 1, "line 3 is empty"),
        ("O.01\n0.02", 1, "line 1"),
        ("about 0.01\n0.02", 1, "line 1"),
        ("#N/A,0\n0.02,0.03", 2, "line 1, column 1"),
        ("0.01,0\nnan,0", 2, "line 2, column 1"),
        ("0.01,0\n1e999,0", 2, "finite"),
        ("0.01,0\n,0.03", 2, "line 2, column 1 is empty"),
        ("0.01,0\n0.03", 2, "line 2 has 1"),
        ("0,01\n0,02", 2, "the file has 1"),
        ("1,0\n0,1", 1, "the file has 2"),
        ("1,234\t0\n2\t0", 2, "thousands"),
        ("1.234;0,5", 2, "thousands"),
        ("0,1\n0.01,0.02", 2, "column numbers or data"),
        ("a,0.01,0\nb,0.01,0\nTotal,0.02,0", 2, "line 3 may be a summary"),
        ("Strains in %\n1,0\n2.5,0", 2, "unit"),
        (",0\nremark", 2, "no rows of numbers"),
        ("g0,g1", 2, "no rows of numbers"),
        ("", 2, "no rows of numbers"),
        ("PK\3\4\0\0abcdefgh", 2, "spreadsheet as CSV"),
    ],
)
def test_refusal(read, text, dimension, message):
    with pytest.raises(InputError, match=message):
        read(text, dimension)


def test_npy(tmp_path):
    path = tmp_path / "s.npy"
    np.save(path, np.asfortranarray(STRAINS).astype(">f8"))
    assert read_strains(path, Scalar(2)).tolist() == STRAINS
    np.save(path, [0.1, 0.2])
    assert (read_strains(path, Scalar(1)).shape, read_strains(path, Scalar(2)).shape) == (
        (2, 1),
        (1, 2),
    )
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="cut short"):
        read_strains(path, Scalar(2))
    np.save(path, np.array([{}], dtype=object))
    with pytest.raises(InputError, match="real numbers"):
        read_strains(path, Scalar(2))


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from([*'01,,;\t "#%-.\n\n\n', "0.5", "id", "a", "nan", "sep=;"])))
def test_any_text_gives_a_table_or_an_input_error(pieces):
    with contextlib.suppress(InputError):
        assert parse_table("".join(pieces)).values.size


@pytest.mark.parametrize("titles", ["E11,E22,E33,E12,E13,E23", "e_xx,e_yy,e_zz,g_xy,g_zx,g_yz"])
def test_titles_give_the_order_of_voigt_components(titles, tmp_path):
    (tmp_path / "s.csv").write_text(f"{titles}\n0.1,0.2,0.3,0.6,0.5,0.4\n")
    assert read_strains(tmp_path / "s.csv", Elasticity(3)).tolist() == [
        [0.1, 0.2, 0.3, 0.4, 0.5, 0.6]
    ]
