"""What the titles of a strain file say: each column's component, its unit, and the kind of shear.

A title is a symbol and indices, as in ``gamma_xy``, ``ε₁₂``, ``LE12``, ``EPELXY`` or ``e(1,2)``.
Where the titles leave it open, the columns are in Voigt's order with engineering shear, and a note
says so.
"""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence

from qafe2.files.tables.delimited import NumberTable
from qafe2.physics import Physics
from qafe2_ir import InputError
from qafe2_ir.messages import note
from qafe2_ir.typing import FloatArray

# The patterns below are matched against titles in lower case: see `_plain`.


def _power_of_ten(exponent: int) -> str:
    """A scale in brackets. For the exponent 3: [1e-3], (x 10^-3) or [10^{-03}]."""
    return rf"[(\[] ?(?:[x×*] ?)?(?:1e|10\^?\{{?)[-−]0?{exponent}\}}? ?[)\]]"


# "strain [%]", "strain %" and "e11 %", but not "30% fibre", where the sign follows a number.
_PERCENT_SIGN = r"(?<![\d ])%|(?<!\d) %|[a-zα-ω_]\d+ ?%"
_MILLI_PREFIX = r"\bm(?:ε|strain|rad)\b"  # mε, mstrain, mrad
_MICRO_PREFIX = r"\b[μu](?:e|ε|eps|strain|rad|in/in)(?![\w{])"  # ue, μeps, uin/in
# Each unit's spellings, and how many of the unit make a strain of 1.
_UNITS = {
    rf"{_PERCENT_SIGN}|per ?cent|pct|{_power_of_ten(2)}": 1e2,
    rf"‰|mm/m\b|milli-? ?strain|{_MILLI_PREFIX}|{_power_of_ten(3)}": 1e3,
    rf"micro-? ?strain|με|[μu]m/m\b|{_MICRO_PREFIX}|\bppm\b|{_power_of_ten(6)}": 1e6,
}
# 1e3, 10^4, x 1000 or /100: the values may have been multiplied by the scale, or divided.
_AMBIGUOUS_SCALE = r"(?<![a-z\d])(?:1e[-+−]?\d|10[\^−]|[x×*/] ?10)"
_DEGREES = r"\bdeg|°(?![ck])"  # an angle, but not °C or °K
_BRACKETS = r"[(\[][^()\[\]]*[)\]]"  # [mm/m] or (1,2), with their contents

_TWO_INDICES = r"(?<!\d)[0-3][,_ ]?[0-3](?!\d)|[xyz][,_]?[xyz]"  # e12, e_1_2, exy
_ONE_AXIS = r"[xyz](?![a-zα-ω])|(?<![a-z])[xyz]"  # at either end of a word: gradx, xstrain
_ONE_DIGIT = r"(?<!\d)\d(?!\d)"  # e4
_INDICES = (_TWO_INDICES, _ONE_AXIS, _ONE_DIGIT)  # from the surest to the least sure
_AXES = str.maketrans("xyz", "123")
_USUAL_AXES = ("01", "12", "012", "123")

_ROOT_TWO = r"(?:sqrt|√)\W*2"  # sqrt(2), √2
# A factor, whose digits are no indices: 2e12, √2 e12, g12/2, 0.5 g12, 1/2 g12.
_FACTOR = rf"^2(?=\D)|{_ROOT_TWO}|/ ?2\b|^0?\.5|^1[/⁄]2"
_STRESS = r"sigma|[στ]|stress|(?<![a-z])(?:sig|tau)|\b[kmg]pa\b"  # sig11, tau_xy, s11 [MPa]
_GAMMA = r"gam|γ|(?<![a-z])g(?=[\W_]*[\dxyz])"  # gamma_xy, γ12, g_12
_HALVED = r"/ ?2(?!\d)|^(?:0?\.5|1[/⁄]2|half)"  # g12/2, 0.5 g12, half gamma
_DOUBLED = r"^2\W*[eε]"  # 2e12, 2*ε12
_ABAQUS_STRAIN = r"(?<![a-z])(?:le|ne|ee|pe|ie|ce|the)\d\d"  # LE12, PE13
_ANSYS_STRAIN = r"(?<![a-z])ep(?:el|to|pl|th|cr|tt)[ _]?[xyz]{2}"  # EPELXY, EPTO_XZ
# The first pattern that a shear's title matches gives the factor to engineering shear.
_SHEARS = {
    f"mandel|kelvin|{_ROOT_TWO}": math.sqrt(2),
    _HALVED: 2.0,
    f"{_DOUBLED}|(?<![a-z])eng|{_GAMMA}": 1.0,
    "tensor": 2.0,
    f"{_ABAQUS_STRAIN}|{_ANSYS_STRAIN}": 1.0,  # both programs report engineering shear
}


def by_titles(table: NumberTable, physics: Physics) -> FloatArray:
    """The table's strains in Voigt's order with engineering shear. Each assumption gets a note."""
    strains, rows = table.values, list(table.title_rows)
    is_tensor = len(physics.components[0]) == 2
    first = [f"{value:g}" for value in strains[0]]
    if is_tensor and sorted("".join(sorted(name)) for name in first) == sorted(physics.components):
        strains, rows = strains[1:], [*rows, first]  # the titles 11, 22, 12 look like numbers
    titles = [" ".join(cells) for cells in zip(*rows, strict=True)]
    if not table.has_percent_signs:
        strains = strains / _unit(table.preamble, titles)
    if rows and all(re.search(_STRESS, _plain(title)) for title in rows[-1]):
        raise InputError(f"the columns {rows[-1]} hold stresses, and a load is given by strains")
    if physics.count == 1 or not (titles or table.preamble):
        return strains
    columns = _order(rows, physics)
    strains = strains[:, columns]
    if not is_tensor:
        return strains
    titles = [titles[column] if titles else f"column {column + 1}" for column in columns]
    return _with_engineering_shear(strains, titles, table.preamble, physics)


def _order(rows: list[list[str]], physics: Physics) -> list[int]:
    """The column of each component. A note tells the order, unless the titles make it certain."""
    order = ", ".join(physics.components)
    for row in reversed(rows):
        if found := _components(row, physics):
            names, is_sure = found
            columns = [names.index(name) for name in physics.components]
            if not is_sure:
                named = ", ".join(row[column] for column in columns)
                note(f"the columns {named} were read as the components {order}")
            return columns
    for row in rows:
        _refuse_other_components(row, physics)
    note(f"no titles name the columns' components, so they were read in the order {order}")
    return list(range(physics.count))


def _plain(text: str) -> str:
    """In lower case, with subscripts and the variants of Greek letters as plain characters."""
    # Unicode has no subscript y, so people write a subscript gamma in its place.
    text = unicodedata.normalize("NFKC", text.replace("ᵧ", "y"))
    return re.sub(r"[$\\]", "", text.lower().replace("ɛ", "ε"))


def _unit(preamble: str, titles: list[str]) -> float:
    """How many of the table's unit make a strain of 1, such as 100 for per cent."""

    def units(text: str) -> tuple[float, ...]:
        return tuple(count for spelt, count in _UNITS.items() if re.search(spelt, _plain(text)))

    for title in titles:
        if not units(title) and re.search(f"{_AMBIGUOUS_SCALE}|{_DEGREES}", _plain(title)):
            raise InputError(
                f"the title {title!r} has a scale or a unit that is not known. Give plain "
                "strains, or a unit in brackets such as [%], [1e-3] or [microstrain]"
            )
    if not units(preamble):
        return 1.0
    found = {units(title) for title in titles}
    if len(found) != 1 or len(unit := found.pop()) != 1:
        raise InputError(
            "the text above the numbers names a unit such as %, but not for every column. "
            "Put one unit in each column's title, as in 'gamma0 [%]', or remove it"
        )
    return unit[0]


def _readings(row: Sequence[str], rank: int) -> list[list[str]]:
    """Candidate lists of each title's indices, the likeliest first; "" for a title with none."""
    plain = [re.sub(_FACTOR, "", _plain(title)) for title in row]
    # Brackets hold either a unit or the indices.
    bare = [re.sub(_BRACKETS, "", title).strip() for title in plain]
    forms = [bare, [re.sub(r"\]\[|(?<=,) |[{}]", "", title) for title in plain]]
    differing = [marks for marks in zip(*bare, strict=False) if len(set(marks)) > 1]
    if rank == 1 and len(set(differing)) == 1:  # as in dxdt and dydt
        forms.append(list(differing[0]))
    return [[_indices(title, place) for title in form] for form in forms for place in (-1, 0)]


def _indices(title: str, place: int) -> str:
    found = next(filter(None, (re.findall(pattern, title) for pattern in _INDICES)), [""])
    return re.sub("[,_ ]", "", found[place])


def _components(row: Sequence[str], physics: Physics) -> tuple[list[str], bool] | None:
    """The component of each column and whether that is certain, if each is named once."""
    rank = len(physics.components[0])
    for indices in _readings(row, rank):
        for names, is_sure in (_by_axes(indices, row, rank), _by_numbers(indices, physics)):
            if sorted(names) == sorted(physics.components):
                return names, is_sure
    return None


def _by_axes(indices: list[str], row: Sequence[str], rank: int) -> tuple[list[str], bool]:
    """The components if the indices are axes, counted from 0 or 1, and whether that is certain.

    The reading is uncertain for a plane other than x, y.
    """
    indices = [marks.translate(_AXES) for marks in indices]
    if rank == 2:
        indices = [
            marks * 2 if len(marks) == 1 and not _is_shear(title) else marks
            for marks, title in zip(indices, row, strict=True)
        ]
    elif all(len(marks) == 2 for marks in indices):
        # The antiplane shears xz and yz share an index that is not an axis of the cell.
        shared = "".join(set.intersection(*map(set, indices)))
        indices = [marks.replace(shared, "", 1) for marks in indices]
    axes = "".join(sorted(set("".join(indices))))
    if axes not in (*_USUAL_AXES, "13", "23", "02"):
        return [], False
    names = ["".join(sorted(str(axes.index(mark) + 1) for mark in marks)) for marks in indices]
    # A plane has one shear, which needs no indices.
    names = [n or ("12" if _is_shear(title) else "") for n, title in zip(names, row, strict=True)]
    return names, axes in _USUAL_AXES


def _by_numbers(indices: list[str], physics: Physics) -> tuple[list[str], bool]:
    """The components if the indices count in Voigt's order. Programs differ, so never certain."""
    numbers = sorted(indices)
    if " ".join(numbers) not in ("0 1 2", "1 2 3", "1 2 6", "0 1 2 3 4 5", "1 2 3 4 5 6"):
        return [], False
    return [physics.components[numbers.index(mark)] for mark in indices], False


def _is_shear(title: str) -> bool:
    return bool(re.search(f"{_GAMMA}|shear", _plain(title)))


def _refuse_other_components(row: Sequence[str], physics: Physics) -> None:
    """Refuse titles that name components, if the usual order would contradict them."""
    rank = len(physics.components[0])
    for title, marks, usual in zip(row, _readings(row, rank)[0], physics.components, strict=True):
        names_axes = len(marks) == 2 or re.search(r"(?<![a-z]{2})[xyz](?![a-z])", _plain(title))
        name = "".join(sorted((marks * 2 if len(marks) < rank else marks).translate(_AXES)))
        is_other = names_axes and len(name) == rank and "0" not in name and name != usual
        if is_other or (usual in ("11", "22", "33") and "shear" in _plain(title)):
            raise InputError(
                f"the titles {list(row)} must name each of the components "
                f"{', '.join(physics.components)} once, with x, y, z for 1, 2, 3; {title!r} "
                f"stands in the place of {usual}. Correct them, or delete them to use that order"
            )


def _with_engineering_shear(
    strains: FloatArray, titles: list[str], preamble: str, physics: Physics
) -> FloatArray:
    # Text above the table, such as "tensor shear", applies to each title that names no convention.
    stated = set(re.findall(r"(tensor|engineering)(?:ial)? shear", preamble.lower()))
    default = {"tensor": 2.0, "engineering": 1.0}[stated.pop()] if len(stated) == 1 else None
    strains, converted, open_titles = strains.copy(), [], []
    for column in range(physics.dimension, physics.count):
        title = titles[column]
        found = (factor for spelt, factor in _SHEARS.items() if re.search(spelt, _plain(title)))
        factor = next(found, default)
        if factor is None and strains[:, column].any():
            open_titles.append(title)
        elif factor not in (None, 1):
            strains[:, column] *= factor
            converted.append(f"{title} by {factor:.4g}")
    if converted:
        note(f"multiplied {', '.join(converted)}, to give engineering shear strain")
    if open_titles:
        note(
            f"read {', '.join(open_titles)} as engineering shear strain, γ = 2ε. Add 'tensor' to "
            "the title of a column that holds ε, or title it as in gamma_xy if it holds γ"
        )
    return strains
