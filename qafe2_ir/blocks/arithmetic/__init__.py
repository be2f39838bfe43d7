"""Reversible arithmetic on whole numbers. ``qafe2_ir.blocks`` exports the blocks."""
