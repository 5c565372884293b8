"""All that only batches use."""
