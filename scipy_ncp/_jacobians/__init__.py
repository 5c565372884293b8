"""Where a Jacobian comes from."""
