"""Scales for the rows and columns of a matrix, whatever units they come in.

All is done in logarithms, in four steps.

1. A column whose variable has a known size keeps that. The other columns and the rows are fitted
   so that the entries are 1 in the sense of least squares (Curtis and Reid, 1972), with little
   weight on tiny entries. A few sweeps remove what differs between neighbours, as units do. The
   exact fit would be worse: it drifts exponentially along a chain of years.
2. Rows and columns that are connected can grow together with no change to the entries. They do,
   until the values of the rows are about 1. One value alone says nothing, as it may be near zero
   by chance.
3. If some scales make the absolute values symmetric, as in KKT conditions, the nearest
   such scales are taken. Each product of a variable and its row then has its natural weight. The
   move is limited, since in a discounted model these scales drift exponentially too. Such a
   matrix tells more than the sizes of the variables do, so those count in step 2 only.
4. A few steps of Ruiz (2001) bring the largest entry of each row and column near 1.
"""

import numpy as np

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, exp, fabs, isnan, log

from .._core.arrays cimport empty, filled_doubles, filled_ints, new_doubles, new_ints, view
from .csr cimport Csr, new_csr

cnp.import_array()

# The first five are tuned on the economies and the LPs of the benchmarks. The rest are guards.
cdef int SWEEPS = 20, RUIZ_STEPS = 3
cdef double SETTLED = 0.1  # the root mean square change at which the sweeps end
cdef double TINY = 2  # a logarithm this far below the others starts to lose weight
cdef double NOISE = 18  # a logarithm this far below the median is that of a zero in disguise
cdef double SKEW = 4  # the most that a logarithm moves for the sake of symmetry
cdef double MIRRORED = 1e-5  # the most that two logarithms differ by if they count as equal
cdef double ROUNDING = 1e-14  # an entry this small beside both its row and its column is a zero
cdef double UNRESOLVED = 1e-7  # the same among differences
cdef double RANGE = 300  # of the logarithms of the scales


cdef class Scales:
    """rows[:, None] * J * columns has entries up to about 1.

    `symmetric` says that some scales make the absolute values of J symmetric.
    """

    def __init__(self, cnp.ndarray rows, cnp.ndarray columns):
        self.rows, self.columns = rows, columns

    cpdef Scales adapted(self, Matrix matrix, cnp.ndarray sizes, cnp.ndarray values):
        """The scales for a later J. A column grows with its variable, and a row is measured by its
        largest term, but by at least a share of its value."""
        cdef Py_ssize_t i, n = len(sizes)
        cdef Scales later = Scales.__new__(Scales)
        cdef double size
        later.columns = empty(n)
        for i in range(n):
            view(later.columns)[i] = max(view(self.columns)[i], fabs(view(sizes)[i]))
        later.rows = matrix.row_sizes(later.columns)
        for i in range(n):
            size = row_size(view(later.rows)[i], view(values)[i])
            view(later.rows)[i] = 1 / min(max(size, 1e-300), 1e300) if size else view(self.rows)[i]
        return later

    cpdef errors(self, Box box, cnp.ndarray x, cnp.ndarray values):
        """x - clip(x - values), with both in these units."""
        cdef cnp.ndarray errors = empty(box.n)
        cdef double point, scale
        cdef Py_ssize_t i
        for i in range(box.n):
            point, scale = view(x)[i], view(self.columns)[i]
            view(errors)[i] = min(
                max(view(self.rows)[i] * view(values)[i], (point - box.high(i)) / scale),
                (point - box.low(i)) / scale)
        return errors


cdef class Fit:
    """Nodes 0 to n - 1 are the rows, and the next n the columns. -inf stands for an unknown."""

    cdef list memory
    cdef Csr by_row, by_column  # the logarithms of the entries that are not zero
    cdef double[::1] logs  # of the sizes of the nodes
    cdef double[::1] given  # the logarithms of the rows' values and of the variables' sizes
    cdef double[::1] sums  # row + column, up to a constant in each group, that gives symmetry
    cdef int[::1] group
    cdef int[::1] queue
    cdef int n
    cdef double noise  # among the values
    cdef bint symmetric

    def __init__(self, Csr J, cnp.ndarray values, cnp.ndarray sizes, double negligible):
        cdef Csr logs = new_csr(J.n, J.count())
        cdef int i, j, k, count = 0, n = J.n
        cdef double size
        self.memory, self.n = [], n
        self.logs, self.given = new_doubles(self.memory, 2 * n), new_doubles(self.memory, 2 * n)
        self.queue = new_ints(self.memory, 2 * n)
        cdef double[::1] floors = filled_doubles(self.memory, 2 * n, 0)
        for i in range(n):
            for k in range(J.starts[i], J.starts[i + 1]):
                j, size = n + J.columns[k], negligible * fabs(J.values[k])
                floors[i], floors[j] = max(floors[i], size), max(floors[j], size)
        for i in range(n):
            self.given[i], self.given[n + i] = log_size(view(values)[i]), log_size(view(sizes)[i])
            for k in range(J.starts[i], J.starts[i + 1]):
                j = J.columns[k]
                if fabs(J.values[k]) > min(floors[i], floors[n + j]):
                    logs.columns[count], logs.values[count] = j, log_size(J.values[k])
                    count += 1
            logs.starts[i + 1] = count
        self.by_row, self.by_column = logs, logs.transposed()
        self.noise, size = self.noise_level(self.given), self.noise_level(self.given[n:])
        for j in range(n, 2 * n):
            if self.given[j] < size:
                self.given[j] = -INFINITY
        self.symmetric = logs.has_pattern_of(self.by_column) and self.find_sums()

    cdef inline bint is_held(self, int column) noexcept:
        return self.given[self.n + column] > -INFINITY and not self.symmetric

    cdef double noise_level(self, const double[::1] sizes) noexcept:
        """Far below the median of these logarithms."""
        cdef int tally[201]
        cdef int i, known = 0, level = 200
        tally[:] = [0] * 201
        for i in range(self.n):
            if sizes[i] > -INFINITY:
                tally[100 + <int>min(max(sizes[i], -100), 100)] += 1
                known += 1
        known = (known + 1) // 2
        while known > tally[level]:
            known, level = known - tally[level], level - 1
        return level - 100 - NOISE

    cdef bint find_sums(self) except -1:
        """Spread the sums along a spanning forest, and see whether the other entries agree."""
        cdef Csr logs = self.by_row
        cdef double wanted
        cdef int root, i, j, k, done, count
        self.sums = filled_doubles(self.memory, self.n, NAN)
        self.group = new_ints(self.memory, self.n)
        for root in range(self.n):
            if not isnan(self.sums[root]):
                continue
            self.sums[root], self.queue[0], count, done = 0, root, 1, 0
            while done < count:
                i, done = self.queue[done], done + 1
                self.group[i] = root
                for k in range(logs.starts[i], logs.starts[i + 1]):
                    j = logs.columns[k]
                    wanted = self.sums[i] + self.by_column.values[k] - logs.values[k]
                    if isnan(self.sums[j]):
                        self.sums[j], self.queue[count], count = wanted, j, count + 1
                    elif fabs(self.sums[j] - wanted) > MIRRORED:
                        return False
        return True

    cdef two_units(self, const cnp.npy_bool[::1] primal):
        """Logarithms for the columns, with which both kinds are even in the median row."""
        cdef double[:, ::1] tops = np.full((2, self.n), -INFINITY)
        cdef int i, k, kind
        for i in range(self.n):
            for k in range(self.by_row.starts[i], self.by_row.starts[i + 1]):
                kind = primal[self.by_row.columns[k]]
                tops[kind, i] = max(tops[kind, i], self.by_row.values[k])
        both = np.asarray(tops)[:, np.isfinite(tops).all(axis=0)]
        return np.asarray(primal) * (np.median(both[0] - both[1]) if both.size else 0.0)

    cdef void guess(self, const double[::1] first) noexcept:
        """A column starts where it would rival the known terms of a row, and otherwise at its
        `first` logarithm, or at 1."""
        cdef double[::1] columns = self.logs[self.n:]
        cdef double least, size
        cdef int j, k
        for j in range(self.n):
            columns[j] = self.given[self.n + j] if self.is_held(j) else -INFINITY
        self.cover_rows()
        for j in range(self.n):
            if not self.is_held(j):
                least = INFINITY
                for k in range(self.by_column.starts[j], self.by_column.starts[j + 1]):
                    size = self.logs[self.by_column.columns[k]] - self.by_column.values[k]
                    least = min(least, size) if size > -INFINITY else least
                columns[j] = least if least < INFINITY else 0 if first is None else first[j]
        self.cover_rows()

    cdef void cover_rows(self) noexcept:
        """Give each row the size of its largest term."""
        cdef const double[::1] columns = self.logs[self.n:]
        cdef double top
        cdef int i, k
        for i in range(self.n):
            top = -INFINITY
            for k in range(self.by_row.starts[i], self.by_row.starts[i + 1]):
                top = max(top, self.by_row.values[k] + columns[self.by_row.columns[k]])
            self.logs[i] = top

    cdef double sweep(self, bint rows) noexcept:
        """Fit the rows to the columns, or the reverse. Returns the mean square of the changes."""
        cdef Csr entries = self.by_row if rows else self.by_column
        cdef const double[::1] others = self.logs[self.n if rows else 0:]
        cdef double[::1] logs = self.logs[0 if rows else self.n:]
        cdef double excess, share, total, shares, change = 0, sign = 1 if rows else -1
        cdef int i, k
        for i in range(self.n):
            if not rows and self.is_held(i):
                continue
            total, shares = 0, 1e-300
            for k in range(entries.starts[i], entries.starts[i + 1]):
                excess = entries.values[k] + sign * (others[entries.columns[k]] - logs[i])
                share = 1 if excess > -TINY else TINY * TINY / (excess * excess)
                total, shares = total + share * excess, shares + share
            logs[i] += sign * total / shares
            change += (total / shares)**2
        return change / self.n

    cdef int anchor(self) except -1:
        """Shift each connected part, but none to below sizes that are held."""
        cdef int[::1] seen = filled_ints(self.memory, 2 * self.n, False)
        cdef Csr entries
        cdef int root, k, m, other, done, count, n = self.n
        for root in range(2 * n):
            if seen[root]:
                continue
            if self.logs[root] == -INFINITY:  # an empty row
                self.logs[root] = 0
            seen[root], self.queue[0], done, count = True, root, 0, 1
            while done < count:
                k, done = self.queue[done], done + 1
                entries = self.by_row if k < n else self.by_column
                for m in range(entries.starts[k % n], entries.starts[k % n + 1]):
                    other = entries.columns[m] + (n if k < n else 0)
                    if not seen[other]:
                        seen[other], self.queue[count], count = True, other, count + 1
            self.shift_part(count)
        return 0

    cdef void shift_part(self, int count) noexcept:
        """Bring the root mean square of what is given to 1, over the nodes in the queue."""
        cdef double excess, top = -INFINITY, squares = 0, terms = 0, least = -INFINITY
        cdef bint telling = False
        cdef int m, k
        for m in range(count):
            k = self.queue[m]
            if k >= self.n and self.is_held(k - self.n):
                least = 0
            elif self.given[k] > -INFINITY:
                excess, terms = self.given[k] - self.logs[k], terms + 1
                telling |= k >= self.n or self.given[k] > self.noise
                if excess > top:
                    top, squares = excess, squares * exp(2 * (top - excess))
                squares += exp(2 * (excess - top))
        if telling:
            excess = max(top + log(squares / terms) / 2, least)
            for m in range(count):
                self.logs[self.queue[m]] += excess

    cdef int symmetrise(self) except -1:
        cdef double[::1] offsets = filled_doubles(self.memory, self.n, 0)
        cdef int[::1] members = filled_ints(self.memory, self.n, 0)
        cdef double gap
        cdef int i, n = self.n
        for i in range(n):
            offsets[self.group[i]] += self.logs[i] + self.logs[n + i] - self.sums[i]
            members[self.group[i]] += 1
        for i in range(n):
            gap = self.sums[i] + offsets[self.group[i]] / members[self.group[i]]
            gap = min(max((gap - self.logs[i] - self.logs[n + i]) / 2, -SKEW), SKEW)
            self.logs[i] += gap
            self.logs[n + i] += gap
        return 0

    cdef int ruiz_step(self) except -1:
        cdef Csr logs = self.by_row
        cdef int i, j, k, n = self.n
        cdef list scratch = []
        cdef double[::1] top = filled_doubles(scratch, 2 * n, -INFINITY)
        cdef double excess, largest
        for i in range(n):
            largest = -INFINITY
            for k in range(logs.starts[i], logs.starts[i + 1]):
                j = n + logs.columns[k]
                excess = logs.values[k] + self.logs[j] - self.logs[i]
                largest, top[j] = max(largest, excess), max(top[j], excess)
            top[i] = largest
        for i in range(n):
            if top[i] > -INFINITY:
                self.logs[i] += top[i] / 2
            if top[n + i] > -INFINITY and not self.is_held(i):
                self.logs[n + i] -= top[n + i] / 2
        return 0


cdef inline double log_size(double value) noexcept:
    return -INFINITY if value == 0 else 0 if fabs(value) == 1 else log(fabs(value))


cpdef Scales equilibrate(Matrix matrix, cnp.ndarray values, cnp.ndarray sizes, bint rough=False,
                         primal=None):
    """Scales for J, given the finite `values` of its rows and the `sizes` of its variables, with 0
    where one is unknown.

    A `rough` J comes from differences. They show a faint entry in a row whose value is 0, and lose
    its mirror to rounding in one whose value is not. That would look like a vast ratio of units.

    If the `primal` variables are known, the fit starts with one unit for them and one for the rest.
    Its sweeps would be slow to find a ratio between all quantities and all prices.

    If J has no entries, a variable's scale is its size or 1, whichever is more.
    """
    cdef Scales scales = Scales.__new__(Scales)
    cdef Csr J = matrix.entries()
    if J is None:
        scales.columns = np.maximum(1, sizes)
        rows = matrix.row_sizes(scales.columns)
        scales.rows = 1 / np.where(rows > 1e-300, np.minimum(rows, 1e300), 1)
        return scales
    cdef Fit fit = Fit(J, values, sizes, UNRESOLVED if rough else ROUNDING)
    cdef double work = 5.0 * (J.count() + 3 * J.n)
    cdef int i, n = J.n
    matrix.meter.spend(4 * work)
    fit.guess(None if primal is None else fit.two_units(primal))
    for _ in range(SWEEPS):
        matrix.meter.spend(work)
        fit.sweep(True)
        if fit.sweep(False) < SETTLED * SETTLED:
            break
    fit.cover_rows()
    fit.anchor()
    if fit.symmetric:
        fit.symmetrise()
    for _ in range(RUIZ_STEPS):
        matrix.meter.spend(work / 2)
        fit.ruiz_step()
    scales.rows, scales.columns, scales.symmetric = empty(n), empty(n), fit.symmetric
    for i in range(n):
        view(scales.rows)[i] = exp(-min(max(fit.logs[i], -RANGE), RANGE))
        view(scales.columns)[i] = exp(min(max(fit.logs[n + i], -RANGE), RANGE))
    return scales
