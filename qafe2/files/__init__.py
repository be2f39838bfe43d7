"""Reading the files that users write, and writing results safely.

Import from the module that you need: each loads only its own dependencies.
"""
