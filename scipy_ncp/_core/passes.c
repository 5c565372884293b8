/* The passes of passes.h. The build sets LANES, and VARIANT to name this copy's table.
 *
 * The dead lanes of a tail hold x = f = 0 between bounds of 0: a fixed variable at rest, which
 * adds nothing to any sum.
 */
#include "passes.h"

#include <float.h>

#include "simd.h"

INLINE vec load_bound(const double *each, double all, ptrdiff_t i, int count)
{
    if (each) return load(each + i, count);
    if (count == LANES) return splat(all);
    lanes v = {ZERO};
    for (int k = 0; k < count; k++) v.lane[k] = all;
    return v.whole;
}
#define LOWER load_bound(box.lower, box.low, i, count)
#define UPPER load_bound(box.upper, box.high, i, count)

/* The result is finite whatever comes in, so that f never sees a nan or an inf. */
INLINE vec clip(vec x, vec lower, vec upper)
{
    return vmin(vmax(x, vmax(lower, splat(-DBL_MAX))), vmin(upper, splat(DBL_MAX)));
}

INLINE void emit(Target to, vec x, ptrdiff_t i, int count)
{
    PUT(to.x, x);
    if (to.mirror) PUT(to.mirror, x);
}

/* The running residual. A max skips nan, so `poison` sums 0 * f, which is nan unless f is finite. */
typedef struct {
    vec top, poison;
} Worst;

/* abs(clip(f, x - upper, x - lower)).max() */
INLINE void worsen(Worst *worst, vec x, vec f, vec lower, vec upper)
{
    worst->top = vmax(vabs(vmin(vmax(f, x - upper), x - lower)), worst->top);
    ACCUMULATE(worst->poison, ZERO, f);
}

/* The usual bounds are one lower bound for all, and no upper one. A pass that is `plain` knows
 * that, and gives the same results for less. */
INLINE int is_plain(Limits box) { return !box.lower && !box.upper && box.high == INFINITY; }

/* Every sum and every maximum over the variables ends here, once for each pass: `parts` holds
 * `sums` partial sums and then `maxima` partial maxima, and `out` gets them whole. */
INLINE void combine(const Ranks *ranks, const vec *parts, int sums, int maxima, double *out)
{
    for (int k = 0; k < sums + maxima; k++) out[k] = k < sums ? total(parts[k]) : largest(parts[k]);
    if (ranks) ranks->reduce(ranks->owner, out, sums, maxima);
}

INLINE double finish(double poison, double top) { return poison == 0 ? top : INFINITY; }

static double residual(Limits box, const double *x, const double *f)
{
    Worst worst = {ZERO, ZERO};
    double out[2];
    SWEEP(box.n, worsen(&worst, GET(x), GET(f), LOWER, UPPER););
    combine(box.ranks, (vec[]){worst.poison, worst.top}, 1, 1, out);
    return finish(out[0], out[1]);
}

/* u @ v */
static double dot(Span box, const double *u, const double *v)
{
    vec sum = ZERO;
    double out;
    SWEEP(box.n, sum += GET(u) * GET(v););
    combine(box.ranks, &sum, 1, 0, &out);
    return out;
}

/* max(0, (sign * u / v).max()), which skips nan. Without v: abs(u).max() */
static double steepest(Span box, double sign, const double *u, const double *v)
{
    vec top = ZERO;
    double out;
    SWEEP(box.n, top = vmax(v ? sign * GET(u) / GET(v) : vabs(GET(u)), top););
    combine(box.ranks, &top, 0, 1, &out);
    return out;
}

/* (abs(v) > limit).sum() */
static double count_above(Span box, const double *v, double limit)
{
    vec sum = ZERO;
    double out;
    SWEEP_BACK(box.n, sum += choose(less(splat(limit), vabs(GET(v))), ONE, ZERO););
    combine(box.ranks, &sum, 1, 0, &out);
    return out;
}

/* Writes -1 where x is on its lower bound, 1 on its upper, else 0. An f beyond `limit` holds x on a
 * bound if it is that close. Returns the number of such f, the widest of their gaps to the bound, and
 * the largest |x|. */
static Active active(Limits box, const double *x, const double *f, double limit, signed char *sides)
{
    vec held = ZERO, gap = ZERO, top = ZERO, near = splat(limit);
    double out[3];
    SWEEP_BACK(box.n,
        vec xi = GET(x), fi = GET(f), below = xi - LOWER, above = UPPER - xi;
        mask down = less(near, fi), up = less(fi, -near);
        vec side = choose(less(choose(up, near, ZERO), above), ZERO, ONE);
        store_bytes(sides + i, choose(less(choose(down, near, ZERO), below), side, -ONE), count);
        held += choose(down | up, ONE, ZERO);
        gap = vmax(choose(down, below, choose(up, above, ZERO)), gap);
        top = vmax(vabs(xi), top);
    );
    combine(box.ranks, (vec[]){held, gap, top}, 1, 2, out);
    return (Active){out[0], out[1], out[2]};
}

/* Over the variables whose error is not zero: the largest |f| that is within `limit`, and the
 * largest share of the width of a box that is left between x and the bound to which a larger f
 * pushes it. Two bounds that agree to six digits count as one. */
static Faint faint(Limits box, const double *x, const double *f, double limit)
{
    vec small = ZERO, share = ZERO;
    double out[2];
    SWEEP(box.n,
        vec xi = GET(x), fi = GET(f), lower = LOWER, upper = UPPER, width = upper - lower;
        vec error = vabs(vmin(vmax(fi, xi - upper), xi - lower));
        mask large = less(splat(limit), vabs(fi)), open = less(1e-6 * vabs(upper), width);
        small = vmax(choose(less(ZERO, error), choose(large, ZERO, vabs(fi)), ZERO), small);
        share = vmax(choose(large & open, error / width, ZERO), share);
    );
    combine(box.ranks, (vec[]){small, share}, 0, 2, out);
    return (Faint){out[0], out[1]};
}

INLINE Secant secant(Limits box, Worst worst, vec merit, vec ss, vec sy, vec yy, vec overlap,
                     vec sp, vec pp)
{
    double out[9];
    vec parts[] = {worst.poison, merit, ss, sy, yy, overlap, sp, pp, worst.top};
    combine(box.ranks, parts, 8, 1, out);
    return (Secant){finish(out[0], out[8]), out[1], out[2], out[3], out[4], out[5], out[6], out[7]};
}

/* clip(x + length * direction, lower, upper) */
static void advance(Limits box, const double *x, const double *direction, double length, Target to)
{
    SWEEP_BACK(box.n, emit(to, clip(GET(x) + length * GET(direction), LOWER, UPPER), i, count););
}

/* ---- Krylov methods ---- */

/* v -= multiple * u. Returns v @ with, which may be v itself, or 0 if that is NULL. */
static double subtract(Span box, double *v, double multiple, const double *u, const double *with)
{
    vec sum = ZERO;
    double out = 0;
    SWEEP(box.n,
        vec left = GET(v) - multiple * GET(u);
        PUT(v, left);
        if (with) sum += left * GET(with);
    );
    if (with) combine(box.ranks, &sum, 1, 0, &out);
    return out;
}

/* z @ u, z @ v and z @ w */
static void three_dots(Span box, const double *z, const double *u, const double *v, const double *w,
                       double *out)
{
    vec zu = ZERO, zv = ZERO, zw = ZERO;
    SWEEP(box.n, zu += GET(z) * GET(u); zv += GET(z) * GET(v); zw += GET(z) * GET(w););
    combine(box.ranks, (vec[]){zu, zv, zw}, 3, 0, out);
}

/* p = z - beta * p; x += alpha * p; r -= alpha * q. Returns the square of weights * r. */
static double conjugate(Span box, Conjugate at, double alpha, double beta)
{
    vec sum = ZERO;
    double out;
    SWEEP(box.n,
        vec p = GET(at.z), q = GET(at.image);
        if (beta != 0) p -= beta * GET(at.p), q -= beta * GET(at.q);
        vec r = GET(at.r) - alpha * q;
        PUT(at.p, p);
        PUT(at.q, q);
        PUT(at.x, GET(at.x) + alpha * p);
        PUT(at.r, r);
        if (at.weights) r *= GET(at.weights);
        sum += r * r;
    );
    combine(box.ranks, &sum, 1, 0, &out);
    return out;
}

/* ---- MBNLS ---- */

/* The modulus residual with the best slack: f, but 0 where a bound holds x against f. */
INLINE vec projected_f(vec x, vec f, vec lower, vec upper)
{
    f = choose(less(lower, x), f, vmin(ZERO, f));
    return choose(less(x, upper), f, vmax(ZERO, f));
}

/* `worsen` and `projected_f` at once. */
INLINE vec judge(Worst *worst, vec x, vec f, Limits box, int plain, ptrdiff_t i, int count)
{
    if (!plain) {
        worsen(worst, x, f, LOWER, UPPER);
        return projected_f(x, f, LOWER, UPPER);
    }
    vec lower = load_bound(NULL, box.low, i, count);
    worst->top = vmax(vabs(vmin(f, x - lower)), worst->top);
    ACCUMULATE(worst->poison, ZERO, f);
    return choose(less(lower, x), f, vmin(ZERO, f));
}

INLINE Sizes sizes(Limits box, const double *x, const double *f, Weights by, int plain)
{
    Worst worst = {ZERO, ZERO};
    vec merit = ZERO, top_x = ZERO, top_f = ZERO;
    SWEEP(box.n,
        vec xi = GET(x), force = judge(&worst, xi, GET(f), box, plain, i, count);
        if (by.rows) force *= GET(by.rows);
        top_x = vmax(vabs(xi), top_x);
        top_f = vmax(vabs(force), top_f);
        merit += (by.unit * force) * (by.unit * force);
    );
    double out[5];
    combine(box.ranks, (vec[]){worst.poison, merit, worst.top, top_x, top_f}, 2, 3, out);
    return (Sizes){finish(out[0], out[2]), out[1], out[3], out[4]};
}

static Sizes spectral_sizes(Limits box, const double *x, const double *f, Weights by)
{
    if (is_plain(box) && !by.rows && by.unit == 1) return sizes(box, x, f, (Weights){1, NULL}, 1);
    return sizes(box, x, f, by, 0);
}

/* clip(x - length * where(diagonal > 0, minimum(diagonal, cap * rows), common * rows) * f) */
INLINE void step_by(Limits box, const double *x, const double *f, const double *diagonal,
                    const double *rows, double common, double cap, double length, Target to)
{
    SWEEP_BACK(box.n,
        vec weight = rows ? GET(rows) : ONE, step = common * weight;
        if (diagonal)
            step = choose(less(ZERO, GET(diagonal)), vmin(GET(diagonal), cap * weight), step);
        emit(to, clip(GET(x) - length * step * GET(f), LOWER, UPPER), i, count);
    );
}

static void spectral_step(Limits box, const double *x, const double *f, const double *diagonal,
                          const double *rows, double common, double cap, double length, Target to)
{
    Limits plain = {box.n, NULL, NULL, box.low, INFINITY, NULL};
    if (!is_plain(box) || rows) step_by(box, x, f, diagonal, rows, common, cap, length, to);
    else if (diagonal) step_by(plain, x, f, diagonal, NULL, common, cap, length, to);
    else step_by(plain, x, f, NULL, NULL, common, cap, length, to);
}

/* `diagonal`, unless NULL, is first scored as a prediction and then replaced by s / y. While it is
 * `blank`, it counts as zeros. */
INLINE Secant spectral_sums(Limits box, Move move, double *diagonal, int blank, Weights by,
                            int plain)
{
    Worst worst = {ZERO, ZERO};
    vec merit = ZERO, ss = ZERO, sy = ZERO, yy = ZERO, overlap = ZERO, sp = ZERO, pp = ZERO;
    SWEEP(box.n,
        vec x = GET(move.new_x), f = GET(move.new_f), old_f = GET(move.f);
        vec unit = by.unit * (by.rows ? GET(by.rows) : ONE);
        vec force = unit * judge(&worst, x, f, box, plain, i, count), s = x - GET(move.x);
        mask still = equal(s, ZERO);
        vec change = choose(still, ZERO, f - old_f), y = unit * change;
        ACCUMULATE(merit, force, force);
        ACCUMULATE(overlap, force, unit * old_f);
        ACCUMULATE(ss, s, s);
        ACCUMULATE(sy, s, y);
        ACCUMULATE(yy, y, y);
        if (diagonal) {
            vec step = blank ? ZERO : GET(diagonal), p = step * change, ratio = s / change;
            ACCUMULATE(sp, s, p);
            ACCUMULATE(pp, p, p);
            ratio = choose(less(ratio, splat(INFINITY)), vmax(ratio, ZERO), ZERO);
            PUT(diagonal, choose(still, step, ratio));
        }
    );
    return secant(box, worst, merit, ss, sy, yy, overlap, sp, pp);
}

static Secant spectral_secant(Limits box, Move move, double *diagonal, int blank, Weights by)
{
    /* The usual cases get loops of their own. */
    if (!is_plain(box) || by.rows || by.unit != 1)
        return spectral_sums(box, move, diagonal, blank, by, 0);
    if (diagonal) return spectral_sums(box, move, diagonal, blank, (Weights){1, NULL}, 1);
    return spectral_sums(box, move, NULL, 0, (Weights){1, NULL}, 1);
}

/* Equation (2.6) in z = 2u: z - 2 * step * F, with F = f + z - x. */
static void modulus_step(Limits box, const double *z, const double *x, const double *f,
                         double step, double *new_z, Target to)
{
    SWEEP(box.n,
        vec moved = GET(z) - 2 * step * (GET(f) + (GET(z) - GET(x)));
        PUT(new_z, moved);
        emit(to, clip(moved, LOWER, UPPER), i, count);
    );
}

static Secant modulus_secant(Limits box, Move move, const double *z, const double *new_z)
{
    Worst worst = {ZERO, ZERO};
    vec merit = ZERO, ss = ZERO, sy = ZERO, yy = ZERO;
    SWEEP(box.n,
        vec x = GET(move.new_x), f = GET(move.new_f), force = f + (GET(new_z) - x);
        vec s = 0.5 * (GET(new_z) - GET(z)), y = force - (GET(move.f) + (GET(z) - GET(move.x)));
        worsen(&worst, x, f, LOWER, UPPER);
        merit += force * force;
        ss += s * s;
        sy += s * y;
        yy += y * y;
    );
    return secant(box, worst, merit, ss, sy, yy, ZERO, ZERO, ZERO);
}

/* ---- LQP ---- */

/* A bound this far away has no barrier effect, and the square of its distance would overflow. */
#define FAR 1e150

/* The root y of  y - x + beta f + mu (x - x^2 / y) = 0, with x and y measured from the barrier's
 * bound. It is found as a move from x, which loses no digits to a distant bound. */
static void lqp_predict(Limits box, const double *x, const double *f, double beta, double mu,
                        Target to)
{
    SWEEP(box.n,
        vec xi = GET(x), push = beta * GET(f), lower = LOWER, upper = UPPER, far = splat(FAR);
        vec below = xi - lower, above = upper - xi;
        vec side = choose(less(above, far) & (less(push, ZERO) | less(far, below)), -ONE, ONE);
        vec gap = choose(less(side, ZERO), above, below), toward = side * push;
        vec s = (1 - mu) * gap - toward, t = vsqrt(s * s + 4 * mu * gap * gap);
        vec p = (1 + mu) * gap + toward;
        vec shift = choose(less(ZERO, p), -2.0 * toward * (gap / (p + t)), 0.5 * (t - p));
        shift = choose(less(gap, far), side * shift, push * (-1 / (1 + mu)));
        emit(to, clip(xi + shift, lower, upper), i, count);
    );
}

/* Here y is beta times the change of f. */
static Secant lqp_secant(Limits box, Move move, double beta)
{
    Worst worst = {ZERO, ZERO};
    vec merit = ZERO, ss = ZERO, sy = ZERO, yy = ZERO;
    SWEEP(box.n,
        vec x = GET(move.new_x), f = GET(move.new_f), lower = LOWER, upper = UPPER;
        vec s = x - GET(move.x), y = beta * (f - GET(move.f));
        vec force = projected_f(x, f, lower, upper);
        worsen(&worst, x, f, lower, upper);
        merit += force * force;
        ss += s * s;
        sy += s * y;
        yy += y * y;
    );
    return secant(box, worst, merit, ss, sy, yy, ZERO, ZERO, ZERO);
}

/* (1 - sigma) * x + sigma * clip(x - step * f, lower, upper) */
static void lqp_correct(Limits box, const double *x, const double *f, double step, double sigma,
                        Target to)
{
    SWEEP(box.n,
        vec xi = GET(x), lower = LOWER, upper = UPPER;
        vec projected = clip(xi - step * GET(f), lower, upper);
        emit(to, clip((1 - sigma) * xi + sigma * projected, lower, upper), i, count);
    );
}

/* ---- FBSN ---- */

typedef struct {
    vec value, by_a, by_b;
} Smooth;

/* a + b - hypot(a, b), which has the zeros and the signs of min(a, b), and its derivatives.
 * Both arguments are divided by the larger, so nothing overflows. a = inf gives b. */
INLINE Smooth fischer_burmeister(vec a, vec b)
{
    mask bounded = less(a, splat(INFINITY));
    vec size = vmax(vmax(vabs(a), vabs(b)), splat(DBL_MIN)), inverse = ONE / size;
    vec p = a * inverse, q = b * inverse, sum = p + q;
    vec h = vmax(vsqrt(p * p + q * q), splat(1e-100));
    vec product = choose(less(vabs(a), vabs(b)), a * q, p * b);
    vec value = choose(less(ZERO, sum), product * (2.0 / (sum + h)), size * (sum - h));
    /* 1 - p / h and 1 - q / h without cancellation, so that they are 0 only where they should be. */
    vec by_a = choose(less(ZERO, p), q * q, h - p) / choose(less(ZERO, p), h * (h + p), h);
    vec by_b = choose(less(ZERO, q), p * p, h - q) / choose(less(ZERO, q), h * (h + q), h);
    return (Smooth){choose(bounded, value, b), choose(bounded, by_a, ZERO),
                    choose(bounded, by_b, ONE)};
}

/* phi = FB(x - lower, -FB(upper - x, -f)), in the units that `by` gives, and its Jacobian as
 * diag(da) + diag(db) J. Returns |phi|^2 / 2. With phi NULL, nothing is written. */
static double fischer(Limits box, const double *x, const double *f, Scaling by, double *phi,
                      double *da, double *db)
{
    const int capped = box.upper || box.high < INFINITY;
    vec merit = ZERO;
    SWEEP(box.n,
        vec xi = GET(x), per_x = GET(by.per_x), per_f = GET(by.per_f), g = per_f * GET(f);
        vec lower = LOWER, upper = UPPER, below = per_x * (xi - lower);
        if (by.shift != 0) g += by.shift * per_x * (xi - GET(by.centre));
        Smooth inner = {-g, ZERO, ONE};
        if (capped) inner = fischer_burmeister(per_x * (upper - xi), -g);
        Smooth outer = fischer_burmeister(below, -inner.value);
        mask fixed = equal(lower, upper);
        vec value = choose(fixed, below, outer.value);
        merit += value * value;
        if (phi) {
            vec by_g = outer.by_b * inner.by_b;
            vec by_x = outer.by_a + outer.by_b * inner.by_a + by.shift * by_g;
            PUT(phi, value);
            PUT(da, per_x * choose(fixed, ONE, by_x));
            PUT(db, choose(fixed, ZERO, by_g * per_f));
        }
    );
    double out;
    combine(box.ranks, &merit, 1, 0, &out);
    return out / 2;
}

#define QUOTE_(name) #name
#define QUOTE(name) QUOTE_(name)
#define TABLE_(name) ncp_passes_##name
#define TABLE(name) TABLE_(name)

const Passes TABLE(VARIANT) = {
    QUOTE(VARIANT), residual, dot, steepest, count_above, active, subtract, three_dots, conjugate,
    faint, advance, spectral_sizes, spectral_step, spectral_secant, modulus_step, modulus_secant,
    lqp_predict, lqp_secant, lqp_correct, fischer,
};
