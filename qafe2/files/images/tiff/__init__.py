"""TIFF pictures and stacks. Start with ``reading``, which decodes the wanted strips or tiles.

``stacks`` finds how the pages make up a volume, and ``colours`` what a page's samples mean.
"""
