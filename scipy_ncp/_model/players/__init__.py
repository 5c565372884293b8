"""Models with players: their KKT conditions, and what those leave to be checked."""
