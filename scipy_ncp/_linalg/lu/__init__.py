"""Newton systems by a sparse factorisation."""
