"""The players who meet their KKT conditions, and can still gain by moving.

Each is named only with such a move in hand. It is sought among the directions in which the player's
Lagrangian bends down, and that keep the active constraints. A constraint whose multiplier is zero
may also be left, on its feasible side. To decide that exactly is NP-hard, so those that a direction
breaks are kept in the next round.

Where the curvature says nothing, as for x ** 3 at 0 or at a kink, the cost itself is tried.
"""

from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._core.meter import Meter
from ..._core.status import Stop
from ..._core.types import Mask, Vector
from ..._methods.curvature import SLIGHT
from ..._methods.own_blocks import Entries, OwnBlocks, in_doubt
from ..inspection import kinked_rows
from ..judge import Judged
from ..model import ROUNDING, Model
from ..tangent import Tangent
from .game import Game

# All are guards.
_CLEAR = 100  # a change of the slope that counts, over the size of a variable and beside tol
_ROUNDS, _ITERATIONS = 6, 40
_RISE, _RISES = 4, 20  # of the shift for inverse iteration
_FLAT = 10  # a change of the slope that says nothing, beside the root of tol
_STEP, _LENGTHS = 0.1, (1e-3, 0.01, 0.1, 1)  # of a move and of the probes, beside the sizes
_PROBED = 2e7  # players, times the entries of the Jacobian and _OVERHEAD
_OVERHEAD = 1e4


class Saddles(NamedTuple):
    players: Any
    move: Vector  # a step for them all, on which each gains


class _Point:
    """Arrays are over the variables. `inward` is 1 or -1 for one on a bound, and otherwise 0. That
    is `firm` if its f holds it there."""

    def __init__(self, model: Model, game: Game, x: Vector, values: Vector, tol: float) -> None:
        self.model, self.game, self.x, self.values, self.tol = model, game, x, values, tol
        self.row, kept = np.zeros(model.n, int), model.is_derived[model.entry_rows]
        self.row[model.partner[game.derived]] = game.derived
        rows = model.partner[model.entry_rows[kept]]
        self.J = Entries(rows, model.tape.indices[kept], model.tape.entries(x)[kept])
        tangent = Tangent(model, x, values, tol)
        self.inward = (tangent.held * (1 - 2 * tangent.side))[self.row]
        self.firm = (tangent.held & ~tangent.weak)[self.row]
        self.sizes = np.maximum(abs(x), 1 if model.x_scale is None else model.x_scale)
        self.noise = tol / model.in_units(np.ones(model.m))[self.row]

    @cached_property
    def signs(self) -> Vector:
        """A direction in no pattern, which leads inside the bounds."""
        sizes = np.random.default_rng(0).uniform(0.5, 1, self.x.size)
        return sizes * np.where(self.inward, self.inward, 1)


def find_saddles(model: Model, judged: Judged, tol: float) -> Saddles:
    """At a solution."""
    game, move = model.game, np.zeros(model.n)
    assert game is not None
    if not game.chosen.size:
        return Saddles(game.chosen, move)
    at = _Point(model, game, judged.x, judged.values, tol)
    flat = _flat(at)
    at.J.values[~np.isfinite(at.J.values)] = 0
    if (wanted := in_doubt(game.structure, at.J)).any():
        with suppress(Stop, MemoryError):
            move = _by_curvature(at, OwnBlocks(game.structure, at.J, at.sizes, wanted, Meter()))
    players = np.setdiff1d(game.owner[flat], game.owner[move != 0])
    for player in players[: 1 + int(_PROBED / (at.J.values.size + _OVERHEAD))]:
        move += _by_probing(at, player, flat & (game.owner == player))
    return Saddles(np.unique(game.owner[move != 0]), move)


def _by_curvature(at: _Point, blocks: OwnBlocks) -> Vector:
    own, j, player = blocks.is_own, blocks.variable, blocks.player
    matrix = blocks.matrix.to_scipy()
    weak, move = ((at.inward != 0) & ~at.firm)[j], np.zeros(at.x.size)
    added = np.where(at.game.owner >= 0, _CLEAR * at.noise / at.sizes, 0)
    soft, held = blocks.diagonal(added), blocks.diagonal(np.full(added.size, np.inf))
    # A variable that is out of play stays put, and a constraint that is has no effect.
    out, done = at.firm[j] | weak & ~own, np.zeros(j.size, bool)
    for _ in range(_ROUNDS):
        diagonal = np.where(out | done & own, held, soft)
        if not (bent := blocks.bending_down(diagonal)).any():
            break
        d = _least_curvature(blocks, diagonal, bent, own * at.signs[j]) * bent[player]
        response = matrix @ (d := d * ~blocks.is_constraint)
        leaving = weak * np.where(own, at.inward[j] * d, out * response)
        turn = np.where(blocks.by_player(leaving) < 0, -1, 1)[player]
        broken = turn * leaving < -SLIGHT
        drifts = blocks.is_constraint & ~out & (abs(response) > SLIGHT)
        gains = blocks.by_player(d * (response + soft * d)) < 0
        done |= (now := (gains & (blocks.by_player(broken | drifts) == 0))[player])
        step = turn * d * blocks.scales * (own & ~out)
        step *= _STEP / np.sqrt(blocks.by_player((step / at.sizes[j]) ** 2))[player]
        move[j[now & own]] = step[now & own]
        out ^= broken
        weak &= ~broken
        if not broken.any():
            break
    return move


def _least_curvature(blocks: OwnBlocks, diagonal: Vector, bent: Mask, d: Vector) -> Vector:
    """For each player a direction of length 1, by inverse iteration with about the least shift that
    makes the inertia right."""
    shift = np.zeros(bent.size)
    for _ in range(_RISES):
        shift[bent] = np.maximum(_RISE * shift[bent], SLIGHT)
        if not (bent := blocks.bending_down(diagonal + blocks.is_own * shift[blocks.player])).any():
            break
    for _ in range(_ITERATIONS):
        d = blocks.solve(d * blocks.is_own)
        d /= np.sqrt(blocks.by_player(d**2 * blocks.is_own) + 1e-300)[blocks.player]
    return d


def _flat(at: _Point) -> Mask:
    """The players' variables whose slope and curvature say nothing."""
    model, (rows, columns, values) = at.model, at.J
    if not (free := (at.game.owner >= 0) & ~model.is_fixed & ~model.tape.is_linear[at.row]).any():
        return free
    own = (at.game.owner[rows] == at.game.owner[columns]) | at.game.structure.auxiliary[columns]
    changes = np.bincount(rows[own], (abs(values) * at.sizes[columns])[own], model.n)
    curved = (changes > _FLAT * at.noise / np.sqrt(at.tol)) & (changes < np.inf)
    kinked = kinked_rows(model.tape, at.x, at.tol)[at.row]
    has_own = np.bincount(rows[own], minlength=model.n) > 0
    return free & has_own & (~(curved | at.firm) | kinked)


def _by_probing(at: _Point, player: int, movable: Mask) -> Vector:
    """A move of these variables along which the cost falls before it rises; or else zeros."""
    model, game = at.model, at.game
    _, players, variables, auxiliary, _ = game.structure
    theirs = variables[(players == player) & (game.owner[variables] < 0) & ~auxiliary[variables]]
    rows, is_equation = at.row[theirs], np.isinf(model.bounds[theirs, 0])
    rounding = ROUNDING * abs(first := game.costs(at.x)[player])

    def gain(move: Vector) -> float:
        x = (at.x + move).clip(*model.region.T)
        g = model.tape.values(x)[rows]
        holds = np.where(is_equation, abs(g), -g) <= at.noise[theirs]
        return first - game.costs(x)[player] if holds.all() else -np.inf

    for sign in 1, -1:
        move = movable * np.where(at.inward, 1, sign) * at.signs * at.sizes
        for length in _LENGTHS:
            if (found := gain(length * move)) > rounding + 2 * length * at.noise @ abs(move):
                return max(length, _STEP) * move
            if not found >= -rounding:
                break
    return np.zeros(model.n)
