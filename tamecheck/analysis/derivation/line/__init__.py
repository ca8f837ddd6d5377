"""Drift inequalities in one variable."""
