"""The public functions, one for each command. `tamecheck` exports them."""
