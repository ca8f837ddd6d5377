"""Bounds on the moments of the stationary law. The proofs are in docs/moments.md."""
