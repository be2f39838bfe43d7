"""The array work behind the blocks' fast actions.

Start with ``pointwise``, the matrices by which a block acts at each value of its index. ``chunked``
applies small matrices to a full state, ``bits`` holds whole numbers of any width, and ``cores``
shares such work among threads.
"""
