"""Derives a drift inequality and its constants for all parameter values. The lemmas are in docs/derive-lemmas.md."""
