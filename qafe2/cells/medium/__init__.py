"""What the solvers know of a cell: its labels, its moduli, and facts that follow from them.

Start with ``medium.py``. On a grid too large to hold, ``sampling.py`` chooses the probes: the grid
points that represent the cell. ``search.py`` proves that the probes miss no feature. ``balls.py``
measures round inclusions, and ``contacts.py`` warns of a solid that is joined only at corners.
"""
