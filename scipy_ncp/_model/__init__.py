"""Models from modelling languages: .nl files, the command, and the Pyomo plug-in."""
