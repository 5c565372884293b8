"""Linear systems with a Jacobian: dense, sparse or by products. Nothing here knows of f."""
