"""The parts from which sampler modules are assembled.

A part may use NumPy, the standard library, other parts, and the names that a `supplied.py` declares.
"""
