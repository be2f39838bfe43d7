"""What the solvers know of a cell: its labels, its moduli, and facts that follow from them.

Start with ``medium.py``. On a grid too large to hold, ``sampling.py`` chooses the points that stand
for the rest, and ``search.py`` proves that they miss nothing. ``balls.py`` measures round
inclusions, and ``contacts.py`` warns of a solid that hangs together only at corners.
"""
