"""Reading what users give: arrays, matrices, bounds, labels and names."""
