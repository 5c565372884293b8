"""Newton systems by Krylov methods, and their preconditioners."""
