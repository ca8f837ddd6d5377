"""The search. It proposes scales and constants, and only the checker accepts them."""
