"""A laid-out circuit as SVG, which stands alone or inside a page."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape

from qafe2_backends.drawing.layout import PlacedSymbol, Wire, control_text, paginate

_CHARACTER = 7.3  # the advance of a 12-pixel monospaced font
_ROW, _HALF_BOX, _GAP, _MARGIN = 34, 12, 10, 16
_INK = "#26323f"
_COLOURS = {
    "block": ("#dcebfa", "#2f6db0"),
    "gate": ("#ffffff", _INK),
    "repeat": ("#fdf1d6", "#b07d12"),
    "measurement": ("#e3f3e4", "#35803b"),
}


def render_svg(
    title: str, wires: Sequence[Wire], columns: Sequence[Sequence[PlacedSymbol]], width: int
) -> str:
    """The drawing, folded to about ``width`` pixels. A thick line is several qubits."""
    left = _MARGIN + _CHARACTER * max(len(wire.label) for wire in wires) + _GAP
    widths = [max(_box_width(placed) for placed in column) + _GAP for column in columns]
    parts = [_text(_MARGIN, _MARGIN + 4, title, 'text-anchor="start" font-weight="bold"')]
    top, right = _MARGIN + _ROW + 4.0, _MARGIN + _CHARACTER * len(title)
    for page in paginate(widths, width - left - _GAP - _MARGIN):
        end = left + _GAP + sum(widths[column] for column in page)
        for row, wire in enumerate(wires):
            y = top + row * _ROW
            parts.append(_text(left - 6, y, wire.label, 'text-anchor="end"'))
            if wire.qubits:
                parts.append(_line(left, y, end, y, "#8a96a3", 3 if len(wire.qubits) > 1 else 1))
            if page.stop < len(columns):
                parts.append(_text(end + 7, y, "»"))
        x = left + _GAP / 2
        for column in page:
            for placed in columns[column]:
                parts += _symbol(placed, x + widths[column] / 2, top)
            x += widths[column]
        top, right = top + (len(wires) + 0.75) * _ROW, max(right, end)
    size = f'width="{right + _MARGIN:.0f}" height="{top - _ROW:.0f}"'
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" {size} '
            f'viewBox="0 0 {right + _MARGIN:.0f} {top - _ROW:.0f}" role="img" '
            f'font-family="monospace" font-size="12" text-anchor="middle" fill="{_INK}">',
            f"<title>{escape(title)}</title>",
            f'<rect {size} fill="#ffffff"/>',
            *parts,
            "</svg>\n",
        ]
    )


def _box_width(placed: PlacedSymbol) -> float:
    return max(_CHARACTER * placed.length + 12, 2 * _HALF_BOX)


def _symbol(placed: PlacedSymbol, x: float, top: float) -> Iterator[str]:
    fill, stroke = _COLOURS[placed.kind]
    if len(span := placed.span) > 1:
        yield _line(x, top + span[0] * _ROW, x, top + span[-1] * _ROW, stroke, 1.2)
    for row, values in placed.controls.items():
        y = top + row * _ROW
        if len(text := control_text(values)) == 1:
            inside = stroke if values[0] else "#ffffff"
            yield f'<circle cx="{x:.1f}" cy="{y:.1f}" r="4.5" fill="{inside}" stroke="{stroke}"/>'
        else:
            yield _box(x, y - 9, _CHARACTER * len(text) + 10, 18, 9, "#ffffff", stroke)
            yield _text(x, y, text)
    for first, last in placed.boxes:
        y, height = top + first * _ROW - _HALF_BOX, (last - first) * _ROW + 2 * _HALF_BOX
        yield _box(x, y, _box_width(placed), height, 3, fill, stroke)
        yield _text(x, y + height / 2, placed.label)


def _box(x: float, y: float, width: float, height: float, radius: int, *colours: str) -> str:
    return (
        f'<rect x="{x - width / 2:.1f}" y="{y:.1f}" width="{width:.1f}" height="{height:.1f}" '
        f'rx="{radius}" fill="{colours[0]}" stroke="{colours[1]}"/>'
    )


def _line(x1: float, y1: float, x2: float, y2: float, colour: str, width: float) -> str:
    return (
        f'<path d="M{x1:.1f} {y1:.1f}L{x2:.1f} {y2:.1f}" stroke="{colour}" stroke-width="{width}"/>'
    )


def _text(x: float, y: float, text: str, attributes: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y + 4:.1f}" {attributes}>{escape(text)}</text>'
