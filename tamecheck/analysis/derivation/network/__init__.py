"""Drift inequalities in several integer variables."""
