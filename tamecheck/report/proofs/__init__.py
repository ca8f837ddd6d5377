"""Propositions and proofs in words. Each step follows a claim that the checker confirms."""
