/* The fused passes over the vectors. passes.c is compiled once for each instruction set, and
 * each copy fills one Passes table. Every sum that a method takes over the variables is made
 * there. */
#ifndef NCP_PASSES_H
#define NCP_PASSES_H

#include <stddef.h>

/* The processes among which the variables are split. `reduce` replaces `sums` values by their sums
 * over the ranks, and the next `maxima` by their maxima. */
typedef struct {
    void (*reduce)(void *owner, double *values, int sums, int maxima);
    void *owner;
    ptrdiff_t total; /* variables on all of them */
} Ranks;

/* The n elements that this process holds. `ranks` is NULL if those are all. */
typedef struct {
    ptrdiff_t n;
    const Ranks *ranks;
} Span;

/* Where `lower` or `upper` is NULL, `low` or `high` holds for all n variables. */
typedef struct {
    ptrdiff_t n;
    const double *lower, *upper;
    double low, high;
    const Ranks *ranks;
} Limits;

/* Where a new point goes: the solver's x, and the user's argument unless that is NULL. */
typedef struct {
    double *x, *mirror;
} Target;

/* A point and the trial point after it. */
typedef struct {
    const double *x, *f, *new_x, *new_f;
} Move;

/* MBNLS measures f times `unit`, which keeps squares in range, and times `rows` unless NULL. */
typedef struct {
    double unit;
    const double *rows;
} Weights;

typedef struct {
    double residual, merit, largest_x, largest_f;
} Sizes;

/* The vectors of conjugate gradients. q is the image of p, and `image` that of z. */
typedef struct {
    double *x, *r, *p, *q;
    const double *z, *image, *weights;
} Conjugate;

typedef struct {
    double f, share;
} Faint;

typedef struct {
    double held, gap, largest_x;
} Active;

/* With s the move and y the change of the modulus residual F. */
typedef struct {
    double residual, merit; /* at the trial point */
    double ss, sy, yy;
    double overlap; /* old F . new F */
    double sp, pp;  /* p: the move that the diagonal steps predict from y */
} Secant;

/* FBSN compares per_x * x with per_f * f + shift * per_x * (x - centre). */
typedef struct {
    const double *per_x, *per_f, *centre;
    double shift;
} Scaling;

typedef struct {
    const char *name;
    double (*residual)(Limits, const double *x, const double *f);
    double (*dot)(Span, const double *u, const double *v);
    double (*steepest)(Span, double sign, const double *u, const double *v);
    double (*count_above)(Span, const double *v, double limit);
    Active (*active)(Limits, const double *x, const double *f, double limit, signed char *sides);
    double (*subtract)(Span, double *v, double multiple, const double *u, const double *with);
    void (*three_dots)(Span, const double *z, const double *u, const double *v, const double *w,
                       double *out);
    double (*conjugate)(Span, Conjugate, double alpha, double beta);
    Faint (*faint)(Limits, const double *x, const double *f, double limit);
    void (*advance)(Limits, const double *x, const double *direction, double length, Target);
    Sizes (*spectral_sizes)(Limits, const double *x, const double *f, Weights);
    void (*spectral_step)(Limits, const double *x, const double *f, const double *diagonal,
                          const double *rows, double common, double cap, double length, Target);
    Secant (*spectral_secant)(Limits, Move, double *diagonal, int blank, Weights);
    void (*modulus_step)(Limits, const double *z, const double *x, const double *f, double step,
                         double *new_z, Target);
    Secant (*modulus_secant)(Limits, Move, const double *z, const double *new_z);
    void (*lqp_predict)(Limits, const double *x, const double *f, double beta, double mu, Target);
    Secant (*lqp_secant)(Limits, Move, double beta);
    void (*lqp_correct)(Limits, const double *x, const double *f, double step, double sigma,
                        Target);
    double (*fischer)(Limits, const double *x, const double *f, Scaling, double *phi, double *da,
                      double *db);
} Passes;

/* The k-th table that this processor can run, narrowest first; NULL after the last. */
const Passes *ncp_passes(int k);

#endif
