"""Which phase lies at each pixel of a cell.

Start with ``shapes``: the named shapes and lists of inclusions, as rules on pixels. For images,
``labels`` finds the phases, and ``resampling`` moves the pixels onto another grid.
"""
