"""What a formula evaluates to on a bounded range, always rounded outward."""
