"""AMPL's files: the .nl file that holds a model, and the .sol file that answers it."""
