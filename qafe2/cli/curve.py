"""A stress–strain curve, drawn in characters."""

from __future__ import annotations

import numpy as np

from qafe2_ir.typing import FloatArray

_COLUMNS, _ROWS, _MARGIN = 56, 13, 11


def text_curve(along: FloatArray, found: FloatArray, judged: FloatArray | None = None) -> str:
    """Draw ``found`` as points, and the classical ``judged`` as a dotted line, with the origin."""
    shown = found if judged is None else np.r_[found, judged]
    (left, right), (low, high) = _span(along), _span(shown)
    canvas = np.full((_ROWS, _COLUMNS), " ")

    def mark(x: FloatArray, y: FloatArray, symbol: str) -> None:
        row = np.rint((high - y) / (high - low) * (_ROWS - 1)).astype(int)
        canvas[row, np.rint((x - left) / (right - left) * (_COLUMNS - 1)).astype(int)] = symbol

    if judged is not None:
        order, fine = np.argsort(along), np.linspace(along.min(), along.max(), _COLUMNS)
        mark(fine, np.interp(fine, along[order], judged[order]), ".")
    mark(along, found, "o")
    labels = [f"{high:.4g}", *[""] * (_ROWS - 2), f"{low:.4g}"]
    lines = [
        f"{label:>{_MARGIN}} |{''.join(row)}".rstrip()
        for label, row in zip(labels, canvas, strict=True)
    ]
    ends = f"{left:<{_COLUMNS // 2}.4g}{right:>{_COLUMNS // 2}.4g}"
    return "\n".join([*lines, f"{'':{_MARGIN}} +{'-' * _COLUMNS}", f"{'':{_MARGIN}}  {ends}"])


def _span(values: FloatArray) -> tuple[float, float]:
    low, high = min(float(values.min()), 0.0), max(float(values.max()), 0.0)
    return low, high if high > low else 1.0
