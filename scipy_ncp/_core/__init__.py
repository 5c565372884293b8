"""The compiled core: the bounds and their vector passes, f, and the state of a solve."""
