"""Coalescence by a minorisation, simulated or from known rows."""
