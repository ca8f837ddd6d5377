"""Bounds on one step, as formulas. The checker and the sampler derive the same ones from the definition."""


class NoBound(Exception):
    """The step is not of a form that can be bounded. The message says why, for the user."""
