"""What a formula evaluates to for large |x|, with its remainder."""
