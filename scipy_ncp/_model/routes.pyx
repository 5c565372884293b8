"""For each player, the edges of a graph that lead from its rows down to its own variables.

A search for one player at a time would go through every shared sum again and again. So the players
are halved, and each half passes on just the edges that lie between one of its rows and one of its
variables. That takes a few passes over the graph for each halving.
"""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals

from .tape import joined


cdef class Routes:
    """`owner` has the player of each variable, or -1. A root is one of the `players` with one of
    the `rows`. Each row counts as a sum, in a slot after the nodes."""

    def __init__(self, expressions, owner, players, rows):
        operands, sums = expressions.operands, expressions.rows
        self.leaves, self.first_row = 1 + expressions.n, operands.shape[1]
        nothing, slots = np.zeros(self.leaves, np.intc), self.first_row + sums.shape[0]
        self.starts = starts = joined(nothing, operands.indptr, operands.nnz + sums.indptr[1:])
        self.sources = sources = joined(operands.indices, sums.indices)
        self.heads = np.repeat(np.arange(slots, dtype=np.intc), np.diff(starts))

        # Players are ranked as the graph meets them, so that halves of a chain stay together.
        owner, count = joined([-1], owner), 1 + max(owner.max(initial=0), players.max(initial=0))
        met, first = owner[sources[sources < self.leaves]], np.full(count + 1, sources.size)
        first[met[::-1]] = np.arange(met.size)[::-1]
        self.players = ranked = joined(np.argsort(first[:count], kind="stable"))
        rank = joined(np.argsort(ranked), [-1])
        self.rank, ranks = rank[owner], rank[players]
        self.order = order = joined(np.argsort(ranks, kind="stable"))
        self.roots = joined(self.first_row + rows[order])
        self.firsts = joined(ranks[order].searchsorted(np.arange(count + 1)))
        self.above, self.under = np.zeros(slots, np.intc), np.zeros(slots, np.intc)

    cdef int run(self) except -1:
        self.edges, count = Ints(), self.sources.shape[0]
        self.edges.items, self.edges.count = np.arange(2 * count + 1, dtype=np.intc), count
        return self.split(0, count, 0, self.players.shape[0])

    cdef int split(self, int begin, int end, int low, int high) except -1:
        """For the ranks from `low` up to `high`, whose edges are among those in these places."""
        cdef Ints edges = self.edges
        cdef int top = edges.count, i, k, source, first, last
        self.stamp += 1
        for i in range(begin, end):
            k = edges.items[i]
            source = self.sources[k]
            if (low <= self.rank[source] < high if source < self.leaves
                    else self.above[source] == self.stamp):
                self.above[self.heads[k]] = self.stamp
                edges.append(k)
        for i in range(self.firsts[low], self.firsts[high]):
            self.under[self.roots[i]] = self.stamp
        first = last = edges.count
        for i in range(last - 1, top - 1, -1):
            k = edges.items[i]
            if self.under[self.heads[k]] == self.stamp:
                self.under[self.sources[k]] = self.stamp
                first -= 1
                edges.items[first] = k
        if high - low == 1:
            self.visit(low, first, last)
        elif first < last:
            PyErr_CheckSignals()
            self.split(first, last, low, (low + high) // 2)
            self.split(first, last, (low + high) // 2, high)
        edges.count = top
        return 0

    cdef int visit(self, int rank, int begin, int end) except -1:
        """With the edges of one player. The nodes above its variables have the latest stamp."""
        raise NotImplementedError


cdef class _Passed(Routes):
    cdef int[::1] wanted
    cdef Ints found

    cdef int visit(self, int rank, int begin, int end) except -1:
        cdef int i, node, last = -1
        for i in range(begin, end):
            node = self.heads[self.edges.items[i]]
            if node != last and self.wanted[node] >= 0:
                self.found.append(self.players[rank])
                self.found.append(self.wanted[node])
            last = node
        return 0


def passed(expressions, owner, players, rows, slots):
    """Pairs of a player and a place in `slots`, for the nodes that lie on that player's routes."""
    cdef _Passed routes = _Passed(expressions, owner, players, rows)
    routes.wanted = wanted = np.full(routes.above.shape[0], -1, np.intc)
    wanted[slots], routes.found = np.arange(len(slots)), Ints()
    routes.run()
    return routes.found.array().reshape(-1, 2).T
