"""Seeded families of models, as .nl files. Each takes a random generator and a size."""

import numpy as np
from nl_files import EXP, INF, LOG, MINUS, PLUS, POWER, TIMES, File, Row

FREE, POSITIVE = (-INF, INF), (0, INF)
DIVIDE = 3


def restated(rng, n):
    """A monotone problem with a planted solution, each condition in one of the ways to write it."""
    A, solution = rng.normal(size=(n, n)), rng.uniform(-2, 2, n)
    M, file = A - A.T + np.eye(n), File([FREE] * n, [])

    def new(bounds):
        file.bounds.append(tuple(bounds))
        return len(file.bounds) - 1

    def define(j, expression, linear):
        a = rng.choice([1, -1, 2.5])
        scaled = {k: -a * c for k, c in linear.items()}
        body = PLUS, (TIMES, float(-a), expression), 1.0
        file.rows.append(Row(body, (1.0, 1.0), {**scaled, j: a}))

    for i, x in enumerate(solution):
        side, held, way = rng.choice([1, -1]), rng.random() < 0.5, rng.integers(5)
        bound, slack = x - side * (not held), side * held * rng.uniform(0.1, 2)
        f = (PLUS, (POWER, i, 3.0), float(slack - x**3 - M[i] @ solution)), dict(enumerate(M[i]))
        far = x + 3 * side if way < 3 and rng.random() < 0.3 else side * INF
        slope, offset = rng.choice([1, -1, 0.1, -30]), rng.normal()
        sign = float(np.sign(slope))
        signed = (TIMES, sign, f[0]), {j: sign * c for j, c in f[1].items()}
        if way < 2:
            file.bounds[i], partner, body = tuple(sorted([bound, far])), i, f
        elif way == 2:  # the partner stands for slope * x + offset
            partner = new(sorted([slope * bound + offset, slope * far + offset]))
            define(partner, offset, {i: slope})
            body = signed
        else:  # the partner stands for f, and the body for x
            partner = new(sorted([offset, side * sign * INF]))
            define(partner, (PLUS, signed[0], offset), signed[1])
            body = float(-slope * bound), {i: slope}
        if way in (1, 4):
            define(y := new(FREE), *body)
            body = 0.0, {y: 1.0}
        file.rows.append(Row(body[0], partner, body[1]))
    file.rows = [file.rows[k] for k in rng.permutation(len(file.rows))]
    return file, solution


def lifted(rng, n):
    return restated(rng, n)[0]


def _terms(coefficients, first=0):
    return {first + int(j): coefficients[j] for j in np.flatnonzero(coefficients)}


def _shuffled(rng, rows):
    """Plain equations get any sign, and all rows any place."""
    for row in rows:
        if not isinstance(row.limits, int) and rng.random() < 0.5:
            row.expression = TIMES, -1.0, row.expression
            row.linear = {j: -c for j, c in row.linear.items()}
    return [rows[k] for k in rng.permutation(len(rows))]


def redundant(rng, n):
    """The KKT conditions of a convex programme with a planted solution. Its constraints are plain
    equations, of which some are sums of others. The cost is quadratic, or has quartic terms."""
    m, spare = n // 2, 1 + n // 40
    A = rng.normal(size=(m, n)) * (rng.random((m, n)) < 3 / n)
    A[np.arange(m), rng.permutation(n)[:m]] = 1
    for i in range(m - spare, m):
        A[i] = A[rng.choice(m - spare, 2, replace=False)].sum(axis=0)
    free, weights, cubic = rng.random(n) < 0.3, rng.choice([0.01, 1], n), rng.choice([0, 0, 0.1])
    x = rng.uniform(0.1, 3, n) * (free | (rng.random(n) < 0.5))
    cost = (x == 0) * rng.uniform(0, 2, n) - weights * x - cubic * x**3 - A.T @ rng.normal(size=m)
    rows = [Row(float(-A[i] @ x), linear=_terms(A[i])) for i in range(m)]
    for j in range(n):
        own = (PLUS, (TIMES, float(cubic), (POWER, j, 3.0)), cost[j]) if cubic else cost[j]
        rows.append(Row(own, (0.0, 0.0) if free[j] else j, {j: weights[j], **_terms(A[:, j], n)}))
    return File([FREE if each else POSITIVE for each in free] + [FREE] * m, _shuffled(rng, rows))


def recycle(rng, n):
    """A reactor, a flash drum and a recycle of part of the vapour, for at least three substances.
    The variables are three flows, and then the mole fractions in each. It has a planted solution,
    and starts from equal flows and fractions."""
    parts, back, conversion = max(3, n // 3), rng.uniform(0.2, 0.8), rng.uniform(0.2, 0.9)
    ratios = 10 ** np.linspace(-rng.uniform(1, 2), rng.uniform(1, 3), parts)
    vapour, liquid = rng.uniform(0.1, 1, parts) * np.sqrt([ratios, 1 / ratios]).clip(0, 1)
    ratios = vapour / vapour.sum() / (liquid / liquid.sum())
    made = np.r_[1, -1, np.zeros(parts - 2)] * conversion
    inlet = vapour + liquid - made * (vapour[1] + liquid[1]) / (1 - conversion)
    feed, rows = inlet - back * vapour, []

    def share(stream, i):
        return 3 + stream * parts + i

    def moles(stream, i):
        return TIMES, stream, share(stream, i)

    def entering(i):
        return PLUS, feed[i], (TIMES, back, moles(1, i))

    for i in range(parts):
        rows.append(Row((MINUS, moles(0, i), (PLUS, entering(i), (TIMES, made[i], entering(1))))))
        rows.append(Row((MINUS, moles(0, i), (PLUS, moles(1, i), moles(2, i)))))
        rows.append(Row(0.0, linear={share(1, i): 1, share(2, i): -ratios[i]}))
    rows += [Row(-1.0, linear={share(s, i): 1 for i in range(parts)}) for s in range(3)]
    start = [10 ** rng.uniform(-1, 1.5)] * 3 + [1 / parts] * 3 * parts
    bounds = [(0, 1000)] * 3 + [(1e-20, 1.001)] * 3 * parts
    return File(bounds, _shuffled(rng, rows), dict(enumerate(start)))


def positive(rng, n):
    """Sparse equations with products, ratios and logarithms, which have a root within bounds that
    keep them defined. They may have others outside."""
    x, rows = 10 ** rng.uniform(-1.5, 1, n), []
    for i in range(n):
        j, k = map(int, rng.choice(n, 2, replace=False))
        terms = [(TIMES, i, j), (DIVIDE, i, (PLUS, j, k)), (LOG, i), (TIMES, (POWER, i, 0.5), k)]
        rows.append(Row(terms[rng.integers(4)], linear={i: rng.normal(), j: rng.normal() / 3}))
    file = File([(1e-8, rng.choice([20, INF])) for _ in x], rows, dict.fromkeys(range(n), 1.0))
    _at(file, x).rows = _shuffled(rng, rows)
    return file


def clashing(rng, n):
    """KKT conditions with an exponential cost, whose last linear constraint contradicts the sum of
    up to three others. So there is no solution."""
    m = max(2, n // 2)
    A, b = rng.integers(-3, 4, (m, n)) * (rng.random((m, n)) < 3 / n), rng.uniform(0, 2, m)
    A[np.arange(m), rng.permutation(n)[:m]] = 1
    others = rng.permutation(m - 1)[: rng.integers(1, 4)]
    A[-1], b[-1] = -A[others].sum(axis=0), -b[others].sum() - 10 ** rng.uniform(-2, 0)
    rows = [Row((EXP, j), j, _terms(-A[:, j], n)) for j in range(n)]
    rows += [Row(b[i], n + i, _terms(A[i])) for i in range(m)]
    return File([POSITIVE] * (n + m), rows)


def _at(file, x):
    """With each equation moved so that it holds at x."""
    for row, value in zip(file.rows, file.values(x), strict=True):
        row.expression = MINUS, row.expression, value
    return file


def _curved(rng, n, count):
    """Equations in a few variables each, the i-th of which rises in variable i."""
    rows = []
    for i in np.arange(count) % n:
        i, (j, k) = int(i), map(int, rng.choice(n, 2, replace=False))
        terms = [(TIMES, 0.1, (TIMES, j, k)), (LOG, i), (POWER, i, 2.0), (TIMES, 0.1, (EXP, i))]
        rows.append(Row(terms[rng.integers(4)], linear={j: rng.normal() / 4, i: 1 + rng.random()}))
    return rows


def overdetermined(rng, n):
    """Some equations are copies or sums of others, and some agree only at the planted solution."""
    x, rows = rng.uniform(0.3, 3, n), _curved(rng, n, n + rng.integers(2))
    for _ in range(1 + n // 10):
        first, second = (rows[k] for k in rng.choice(n, 2, replace=False))
        weight, keys = rng.choice([0.0, 1.0]), {*first.linear, *second.linear}
        linear = {j: first.linear.get(j, 0) + weight * second.linear.get(j, 0) for j in keys}
        rows.append(
            Row((PLUS, first.expression, (TIMES, weight, second.expression)), linear=linear)
        )
    file = _at(File([(1e-6, INF)] * n, rows, dict.fromkeys(range(n), 1.0)), x)
    file.rows = _shuffled(rng, rows)
    return file


def underdetermined(rng, n):
    """Tight bounds leave the spare variables little room."""
    x = rng.uniform(0.3, 3, n)
    bounds = np.column_stack([x * rng.uniform(0.2, 0.95, n), x * rng.choice([1.1, 2, INF], n)])
    rows = _curved(rng, n, rng.integers(n // 2, n))
    file = _at(File(bounds.tolist(), rows, dict.fromkeys(range(n), 1.0)), x)
    file.rows = _shuffled(rng, rows)
    return file
