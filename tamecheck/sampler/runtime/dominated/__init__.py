"""The dominating process D, and moving the chain beneath it."""
