"""The picture of a solved structure.

Start with ``picture.py``, which lays out its panels. ``sketch.py`` draws the supports and the
loads, and ``view.py`` projects a mesh onto the page.
"""
