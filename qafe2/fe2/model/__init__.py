"""What is to be solved: a mesh with its materials, supports and loads.

Start at ``model``. ``inputs`` and ``model_file`` read a model from TOML. ``discretisation`` turns a
model into finite elements, materials, and the nodal supports and forces of ``loading``.
"""
