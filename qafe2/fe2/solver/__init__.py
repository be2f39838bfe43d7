"""Finding the equilibrium of a model, or counting what its circuits would cost.

Start at ``steps``, to which ``analysis.solve_model`` leads. ``load_path`` raises the load,
``newton`` solves each load step, and ``linear`` each iteration, by LU or by ``multigrid``.
``checkpoint`` and ``fingerprint`` save and resume a run, ``advice`` comments on its settings, and
``cost`` counts without solving.
"""
