"""The default method: its stages, the facts that choose them, and the reasons to give up."""
