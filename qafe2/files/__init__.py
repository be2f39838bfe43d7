"""Reading the files that users write, and writing results safely.

Start with ``problem``, which reads a problem file, and through ``images`` and ``tables`` the files
that it names. ``exports`` writes circuits, ``readouts`` and ``plain_readouts`` the files that
decode them, and ``vti`` reads and writes fields.

All of these rest on ``text`` (opening and decoding), ``atomic`` (writing), ``boxes`` and ``npy``
(parts of stored arrays). Import from the module that you need: each loads only its dependencies.
"""
