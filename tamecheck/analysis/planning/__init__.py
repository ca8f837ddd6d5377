"""Proposes constants for the paper's sampler, at the least predicted cost."""
