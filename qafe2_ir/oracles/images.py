"""Flagging the pixels of a two-phase image."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from qafe2_ir.blocks import Bitmap
from qafe2_ir.blocks.arithmetic.flags import MAX_COLUMN_BITS, MAX_ROW_BITS
from qafe2_ir.blocks.arithmetic.reversible import MINIMISE_CHOICES
from qafe2_ir.checks import one_of, whole
from qafe2_ir.errors import InputError
from qafe2_ir.typing import BoolArray

MAX_IMAGE_BITS = 24


def image_oracle(
    pixels: ArrayLike, *, minimise: str = "toffoli", max_scratch: int | None = None
) -> Bitmap:
    """A block that flips ``flag`` where ``pixels[k0, k1, …]`` is 1, for the indices in ``index``.

    Args:
        pixels: Zeros and ones on any number of axes. Each side is padded with zeros to a power of
            two, and the whole may then have 2²⁴ pixels.
        minimise: ``"cnot"`` or ``"toffoli"``: the count that the split of the index into columns
            and rows should minimise.
        max_scratch: The most scratch qubits. With one more than the index has qubits, the block is
            a plain lookup of every pixel; each doubling of the columns then halves its Toffolis.

    Returns:
        A ``Bitmap``. At best it takes a CNOT for each corner of the image, and 2√pixels Toffolis.

    Examples:
        >>> from qafe2_ir.oracles import image_oracle
        >>> image_oracle([[0, 1], [0, 0]]).apply([0, 1, 2, 3], 0)[1]  # k0 is the low bit
        array([0, 0, 1, 0])
    """
    one_of("minimise", minimise, MINIMISE_CHOICES)
    image = np.asarray(pixels)
    if not image.ndim or not image.size or image.dtype.kind not in "biuf":
        raise InputError(
            f"an image must be an array of zeros and ones; got shape {image.shape} of type "
            f"{image.dtype}"
        )
    widths = [(side - 1).bit_length() for side in image.shape]
    if (bits := sum(widths)) > MAX_IMAGE_BITS:
        raise InputError(
            f"an image's indices may take {MAX_IMAGE_BITS} qubits; shape {image.shape} takes {bits}"
        )
    if (others := image[(image != 0) & (image != 1)]).size:
        raise InputError(f"an image must hold only zeros and ones; got {others[0]}")
    padding = [(0, 2**width - side) for width, side in zip(widths, image.shape, strict=True)]
    by_qubit = np.pad(image.astype(bool), padding).T.reshape((2,) * bits).T
    splits = range(max(bits - MAX_ROW_BITS, 0), min(bits, MAX_COLUMN_BITS) + 1)
    if max_scratch is not None:
        whole("max_scratch", max_scratch, 2 ** splits[0] - 2 * splits[0] + bits)
        splits = range(splits[0], 1 + max(s for s in splits if 2**s - 2 * s + bits <= max_scratch))

    def layout(split: int) -> tuple[list[int], BoolArray]:
        """The row qubits, and the pixels by row and column."""
        # Rows run along the next whole axis first, where neighbours differ least.
        edge = min(stop for stop in np.cumsum([0, *widths]).tolist() if stop >= split)
        rows = [*range(edge, bits), *range(split, edge)]
        return rows, by_qubit.transpose([*range(split), *rows][::-1]).reshape(-1, 2**split)

    def cost(split: int) -> tuple[int, int]:
        table = layout(split)[1]
        changes = np.diff(table, axis=0, prepend=False)
        corners = int(np.count_nonzero(np.diff(changes, axis=1, prepend=False)))
        # Unary iteration needs an AND for each node of the tree that has a change inside it.
        nodes, inner = 0, changes.any(axis=1)
        for level in range(1, bits - split + 1):
            nodes += int(inner.reshape(-1, 2**level)[:, 1:].any(axis=1).sum())
        lines = 2**split - split - 1
        cnots, toffolis = corners + 8 * nodes + 10 * lines, nodes + lines
        return (toffolis, cnots) if minimise == "toffoli" else (cnots, toffolis)

    split = min(splits, key=cost)
    rows, table = layout(split)
    packed = np.packbits(table, axis=1, bitorder="little")
    words = tuple(int.from_bytes(row.tobytes(), "little") for row in packed)
    return Bitmap(words, tuple(range(split)), tuple(rows))
