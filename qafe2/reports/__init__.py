"""Renderers: they take a result, and give files, HTML or words. They read only its public data.

Start with ``folder.py``, which writes what ``--out`` asks for. ``report.py`` lays out the page of a
cell, with sections from ``stiffness.py`` and ``convergence.py``; ``nonlinear.py`` is the page of a
nonlinear cell, and ``model/`` draws a structure. ``notebook.py`` is the short form for Jupyter.
``markup.py``, ``tables.py``, ``maps.py`` and ``style.py`` are their building blocks, and
``phrases.py`` has the wording that the terminal shares.
"""
