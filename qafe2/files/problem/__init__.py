"""Problem files. Start with ``problem_file``, whose `load_problem` takes three steps.

``toml`` parses the text, ``schema`` checks its keys and their types, and ``cell_source`` builds the
cell. Model files go through the same three modules.
"""
