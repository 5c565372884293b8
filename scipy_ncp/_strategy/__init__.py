"""What is tried on a problem, in which order, and what comes of it.

An `MCP` goes in (problem.py) and an `Outcome` comes out (outcome.py). A plan (plans.py) yields
attempts (attempt.py), each with a table of stages (stages.py) that the problem's properties choose
from (properties.py). Only the executor (executor.py) runs them.
"""
