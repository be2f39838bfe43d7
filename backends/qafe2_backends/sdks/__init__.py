"""Exporting to Qiskit, Cirq, PennyLane and tket, and running on their simulators and devices.

Each SDK has a ``*_backend`` module, with its ``to_*`` function and its backend, which can be
imported without the SDK. Its ``*_circuits`` module imports the SDK, and translates an outline. The
tket pair is the shortest to start with. ``qiskit_devices`` sends jobs to samplers, and ``results``
reads counts from any SDK's results. Parameters go through ``qafe2_backends.symbols``. Dynamic
circuits go through ``qiskit_dynamic``, or for the other three ``qafe2_backends.unrolling``.
"""
