"""Has the checker confirm a derived inequality at a few points."""
