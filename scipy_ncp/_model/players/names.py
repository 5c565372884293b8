"""Names for what a `Game` derives, in terms of the components that its author wrote."""

from ..refusals import Namer
from .game import Game


def named(game: Game, given_variable: Namer, given_row: Namer) -> tuple[Namer, Namer]:
    """For all the variables and all the rows."""

    def variable(j: int) -> str:
        if not 0 <= (k := j - game.n) < game.multipliers.size + game.auxiliary.size:
            return given_variable(j)
        if k < game.multipliers.size:
            return f"the multiplier of {given_row(game.constraints[k])}"
        return f"a long expression in {variable(game.first_under(j))} and others"

    def row(i: int) -> str:
        if i < game.m:
            return given_row(i)
        if (j := int(game.parts.partner[i])) < game.n:
            objective = given_row(game.players.objectives[game.owner[j]])
            return f"{objective}'s choice of {given_variable(j)}"
        k = j - game.n
        return given_row(game.constraints[k]) if k < game.multipliers.size else variable(j)

    return variable, row
