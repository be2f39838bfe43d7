"""Reversible arithmetic on whole numbers. ``qafe2_ir.blocks`` exports the blocks.

Start with ``reversible``, the base class, and ``addition``. Products are sums of ``rows``, and
``tables`` has the lookups. ``computed``, ``sharing`` and ``flags`` turn such logic into oracles,
and ``evaluation`` runs it on classical bits.
"""
