"""The checker. It decides claims in exact and ball arithmetic, and never searches."""
