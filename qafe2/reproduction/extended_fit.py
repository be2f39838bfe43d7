"""A function with a jump, encoded by one polynomial on an extended domain (appendix A)."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure
from numpy.polynomial import polynomial

from qafe2.reports.style import INK, Picture, legend_below
from qafe2.reproduction.cases import EXTENDED, PAPER
from qafe2.reproduction.exhibit import Exhibit, Progress, rows_of
from qafe2_backends import get_backend
from qafe2_ir import Circuit
from qafe2_ir.blocks import ExtendedPolynomialRotation, Hadamards, PolynomialRotation
from qafe2_ir.typing import FloatArray

_BITS, _DEGREE = 3, 5
_POINTS = 1 << _BITS


def extended_fit(progress: Progress) -> Exhibit:
    index = np.arange(_POINTS)
    moved = np.where(index < _POINTS // 2, index, index + _POINTS)
    wanted = _relabelled(index.astype(float))
    # r(k) serves as the angle itself: within ±2π, different angles give different rotations.
    fit = ExtendedPolynomialRotation.fit(_relabelled, [_BITS], [_DEGREE])
    extended = _applied_angles(fit)
    plain = _applied_angles(PolynomialRotation.fit(_relabelled, [_BITS], [_DEGREE]))
    progress(1.0)

    def draw(figure: Figure) -> None:
        wide, narrow = figure.subplots(1, 2, width_ratios=(5, 3), sharey=True)
        u = np.linspace(-1, 1, 200)
        curve = polynomial.polyval(u, fit.coefficients)
        wide.plot((u + 1) * (_POINTS - 0.5), curve, color=EXTENDED.colour, label="quintic fit")
        for axes, places, bits in ((wide, moved, _BITS + 1), (narrow, index, _BITS)):
            axes.plot(places, wanted, "o", color=INK, label="r(k)")
            cross = {"color": EXTENDED.colour, "markersize": 10, "markeredgewidth": 1.5}
            axes.plot(places, extended, "x", label="circuit, extended domain", **cross)
            axes.set_xticks(range(1 << bits), [f"{k:0{bits}b}" for k in range(1 << bits)])
            axes.tick_params(axis="x", labelsize=8)
            axes.set_xlabel("index k, in binary")
        narrow.plot(index, plain, "+", color=PAPER.colour, markersize=9, label="circuit, plain fit")
        wide.set(title="(a) The extended domain", ylabel="relabelled index")
        narrow.set_title("(b) The original domain")
        legend_below(figure, 4)

    columns = {"k": index, "extended_k": moved, "r": wanted}
    columns |= {"extended_fit": extended, "plain_fit": plain}
    return Exhibit(
        "A jump, fitted on an extended domain",
        f"The relabelling r(k) on {_POINTS} points, and its least-squares fits of degree "
        f"{_DEGREE}. The crosses are the angles that the polynomial rotations apply, read from "
        "their simulated states.",
        f"The largest error is {np.abs(extended - wanted).max():.2g} on the extended domain, and "
        f"{np.abs(plain - wanted).max():.2g} without it.",
        rows_of(columns),
        Picture(draw, 11, 4.2),
    )


def _relabelled(index: FloatArray) -> FloatArray:
    return np.where(index < _POINTS // 2, index, index - _POINTS)


def _applied_angles(rotation: PolynomialRotation) -> FloatArray:
    index, target = rotation.registers.values()
    body = [Hadamards(_BITS).on(index), rotation.on(index, target)]
    state = get_backend("builtin").run(Circuit("fit", rotation.registers, body))
    cos, sin = state.on(index, target).real.reshape(2, _POINTS)
    return np.asarray(2 * np.arctan2(sin, cos))
