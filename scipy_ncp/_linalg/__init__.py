"""Jacobians: where they come from, and the linear systems that Newton steps need."""
