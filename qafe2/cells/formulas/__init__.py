"""Moduli that are given as formulas or as Python functions.

Start with ``formula``, which parses what users type. ``functions`` gives numbers, formulas and
callables one interface, and ``intervals`` bounds a formula's values over a box of positions.
"""
