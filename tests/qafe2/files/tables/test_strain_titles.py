import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qafe2
from qafe2.files.tables.strains import read_strains
from qafe2.physics import physics_named
from qafe2_ir import InputError
from qafe2_ir.messages import collect

SOLID, PLANE = physics_named("elasticity", 3), physics_named("plane-strain", 2)
VALUES = {"11": 0.1, "22": 0.2, "33": 0.3, "23": 0.4, "13": 0.5, "12": 0.6}
VALUES |= {"1": 0.1, "2": 0.2, "3": 0.3}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("titles") / "s.csv"

    def read(titles, order, separator=","):
        """The strain over its right value, and the notes, for columns in this order."""
        names = order.split()
        physics = {6: SOLID, 3: PLANE}.get(len(names)) if len(names[0]) == 2 else None
        physics = physics or physics_named("scalar", len(names))
        row = separator.join(str(VALUES[name]) for name in names)
        path.write_text(f"{titles}\n{row}\n", encoding="utf-8")
        with collect() as said:
            strains = read_strains(path, physics)
        return strains[0] / [VALUES[name] for name in physics.components], " ".join(said.notes)

    return read


ABAQUS, ANSYS, VOIGT = "11 22 33 12 13 23", "11 22 33 12 23 13", "11 22 33 23 13 12"


@pytest.mark.parametrize(
    ("titles", "order"),
    [
        ("eps_x,eps_y,eps_z,gamma_xy,gamma_yz,gamma_xz", ANSYS),
        ("εx,εy,εz,γxy,γyz,γzx", ANSYS),
        ("ε₁₁,ε₂₂,ε₃₃,γ₁₂,γ₁₃,γ₂₃", ABAQUS),
        ("ϵ₁,ϵ₂,ϵ₃,γ₁₂,γ₃₁,γ₂₃", ABAQUS),
        ("EPELX,EPELY,EPELZ,EPELXY,EPELYZ,EPELXZ", ANSYS),
        ("LE.LE11,LE.LE22,LE.LE33,LE.LE12,LE.LE13,LE.LE23", ABAQUS),
        ("LE:LE12 E: 23 IP: 1,LE:LE11 E: 23 IP: 1,LE:LE22 E: 23 IP: 1", "12 11 22"),
        ("exx,eyy,ezz,2exy,2*eyz,2 exz", ANSYS),
        (r"$\gamma_{xy}$,$\varepsilon_{x}$,$\varepsilon_{y}$", "12 11 22"),
        ("gxy [rad],ey [mm/mm],ex [mm/mm]", "12 22 11"),
        ("gamma,eps_x,eps_y", "12 11 22"),
        ("Engineering shear XY (1),Normal strain X (1),Normal strain Y (1)", "12 11 22"),
        ("ex,gxy,ey\n[-],[-],[-]", "11 12 22"),
        ("# engineering shear\nexx,exy,eyy", "11 12 22"),
        ("gamma_y,gamma_x", "2 1"),
        ("gamma_zy,gamma_xz", "2 1"),
        ("gamma_32,gamma_31", "2 1"),
        ("g1,g0", "2 1"),
        ("dT/dz [K/m],dT/dx [K/m],dT/dy [K/m]", "3 1 2"),
        ("g2,g0,g1", "3 1 2"),
        ("dydt,dxdt", "2 1"),
    ],
)
def test_titles_that_settle_everything(read, titles, order):
    ratios, notes = read(titles, order)
    assert (ratios.tolist(), notes) == ([1] * len(ratios), "")


@pytest.mark.parametrize(
    ("titles", "order", "note"),
    [
        ("E11,E22,E33,E12,E13,E23", ABAQUS, "E13, E12 as engineering shear"),
        ("eps_xx,eps_xy,eps_yy", "11 12 22", "eps_xy as engineering shear"),
        ('"e(1,2)","e(1,1)","e(2,2)"', "12 11 22", "engineering shear"),
        ("e(1,2),e(1,1),e(2,2)", "12 11 22", "engineering shear"),
        ("e[0][0],e[0][1],e[1][1]", "11 12 22", "engineering shear"),
        ("xy-strain,x-strain,y-strain", "12 11 22", "engineering shear"),
        ("11,12,22", "11 12 22", "engineering shear"),
        ("e1,e2,e3,e4,e5,e6", VOIGT, "components 11, 22, 33, 23, 13, 12"),
        ("e6,e1,e2", "12 11 22", "e1, e2, e6 were read as the components 11, 22, 12"),
        ("exx,gxz,ezz", "11 12 22", "exx, ezz, gxz were read as the components 11, 22, 12"),
        ("a,b,c,d,e,f", VOIGT, "in the order 11, 22, 33, 23, 13, 12"),
        ("first,second", "1 2", "in the order 1, 2"),
    ],
)
def test_what_titles_leave_open_is_noted(read, titles, order, note):
    ratios, notes = read(titles, order)
    assert ratios.tolist() == [1] * len(ratios)
    assert note in notes


@pytest.mark.parametrize(
    ("titles", "factors"),
    [
        ("exx,eyy,exy (tensor)", [1, 1, 2]),
        ("# tensor shear strains\nexx,eyy,exy", [1, 1, 2]),
        ("ex,ey,gamma_xy/2", [1, 1, 2]),
        ("e11,e22,sqrt(2)*e12", [1, 1, 2**0.5]),
        ("ex [%],ey [%],gxy [%]", [1e-2] * 3),
        ("ex,ey,gxy\nµε,µε,µε", [1e-6] * 3),
        ("ex (ue),ey (ue),gxy (urad)", [1e-6] * 3),
        ("ex [1e-3],ey (×10⁻³),gxy [mrad]", [1e-3] * 3),
    ],
)
def test_units_and_kinds_of_shear_are_converted(read, titles, factors):
    np.testing.assert_allclose(read(titles, "11 22 12")[0], factors, rtol=1e-15)


def test_a_comment_may_have_a_separator_of_its_own(read):
    assert read("# gxy, ex, ey", "12 11 22", " ")[0].tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    ("titles", "order", "message"),
    [
        ("exx,eyy,ezz", "11 22 12", "'ezz' stands in the place of 12"),
        ("eps_x,eps_y,eps_z", "11 22 12", "'eps_z' stands in the place of 12"),
        ("exx,eyy,ezz,gxy,gyx,gxz", VOIGT, "each of the components"),
        ("gxy,axial,lateral", "11 22 12", "'gxy' stands in the place of 11"),
        ("shear,axial,lateral", "11 22 12", "'shear' stands in the place of 11"),
        ("ex*1e6,ey*1e6,gxy*1e6", "11 22 12", "a scale or a unit that is not known"),
        ("ex,ey,gxy [deg]", "11 22 12", "a scale or a unit that is not known"),
        ("sigma_x,sigma_y,tau_xy", "11 22 12", "stresses"),
        ("ex [%],ey [%],gxy", "11 22 12", "not for every column"),
    ],
)
def test_refusal(read, titles, order, message):
    with pytest.raises(InputError, match=message):
        read(titles, order)


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    order=st.permutations(SOLID.components),
    normal=st.sampled_from(["e{0}", "eps_{0}{0}", "ε{0}", "Strain {0}{0} [-]", "EPTO{0}"]),
    shear=st.sampled_from(["g{0}{1}", "gamma_{1}{0}", "γ_{0}_{1}", "Shear {0}{1} [-]", "E{0}{1}"]),
    axes=st.sampled_from(["xyz", "XYZ", "123", "012"]),
)
def test_any_order_in_any_spelling(read, order, normal, shear, axes):
    titles = [
        (normal if i == j else shear).format(axes[int(i) - 1], axes[int(j) - 1]) for i, j in order
    ]
    assert read(",".join(titles), " ".join(order))[0].tolist() == [1] * 6


def test_the_note_reaches_the_result(tmp_path):
    (tmp_path / "s.csv").write_text("exy,exx,eyy\n0.012,0,0\n")
    (tmp_path / "p.toml").write_text(
        '[cell]\nphysics = "plane-strain"\ngrid = [2, 2]\n'
        'modulus = { young = 2.6, poisson = 0.3 }\n[load]\nstrain = "s.csv"\n'
    )
    solution = qafe2.solve(tmp_path / "p.toml")
    np.testing.assert_allclose(solution.stress, [[0, 0, 0.012]], atol=1e-9)
    assert any("s.csv: read exy as engineering shear" in note for note in solution.notes)
