"""What users give and get: checks, conversions, options, progress and the result."""
