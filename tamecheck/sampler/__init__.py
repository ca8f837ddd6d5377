"""Writes a standalone sampler module from a certificate, predicts its cost, runs it and checks its draws."""
