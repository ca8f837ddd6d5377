"""Proposes the parts of a proof in one variable: scales, drifts, small sets and routes."""
