/* A vector of LANES doubles, and the few operations that C has no operator for.
 *
 * LANES comes from the build. With 1 this is plain C for any compiler. Wider vectors use the
 * vector extension of GCC and Clang, so that the kernels can be written with + - * /.
 *
 * vmin(a, b) and vmax(a, b) give b when either is nan, as the x86 instructions do.
 */
#ifndef NCP_SIMD_H
#define NCP_SIMD_H

#include <math.h>
#include <stddef.h>
#include <string.h>

#if defined(__GNUC__) || defined(__clang__)
#define INLINE static inline __attribute__((always_inline))
#else
#define INLINE static inline
#endif

#if LANES == 1

typedef double vec;
typedef int mask;
INLINE vec splat(double a) { return a; }
INLINE vec vabs(vec a) { return fabs(a); }
INLINE vec choose(mask m, vec a, vec b) { return m ? a : b; }

#else

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef long long bits __attribute__((vector_size(8 * LANES)));
INLINE vec splat(double a) { return a - (vec){0}; }
INLINE vec vabs(vec a) { return (vec)((bits)a & ~(bits)splat(-0.0)); }

#if defined(__SSE2__)
#include <immintrin.h>
#endif

#if LANES == 8
typedef __mmask8 mask;
#define X86(name) _mm512_##name##_pd
INLINE vec choose(mask m, vec a, vec b) { return _mm512_mask_blend_pd(m, b, a); }
#elif LANES == 4
typedef bits mask;
#define X86(name) _mm256_##name##_pd
INLINE vec choose(mask m, vec a, vec b) { return _mm256_blendv_pd(b, a, (vec)m); }
#elif defined(__SSE2__)
typedef bits mask;
#define X86(name) _mm_##name##_pd
INLINE vec choose(mask m, vec a, vec b)
{
    return _mm_or_pd(_mm_and_pd((vec)m, a), _mm_andnot_pd((vec)m, b));
}
#else
typedef bits mask;
INLINE vec choose(mask m, vec a, vec b) { return (vec)(((bits)a & m) | ((bits)b & ~m)); }
#endif

#endif

#if LANES == 8
INLINE mask less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
#else
INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }
#endif

typedef union {
    vec whole;
    double lane[LANES];
} lanes;

#ifdef X86
INLINE vec vmin(vec a, vec b) { return X86(min)(a, b); }
INLINE vec vmax(vec a, vec b) { return X86(max)(a, b); }
INLINE vec vsqrt(vec a) { return X86(sqrt)(a); }
#else
INLINE vec vmin(vec a, vec b) { return choose(less(a, b), a, b); }
INLINE vec vmax(vec a, vec b) { return choose(less(b, a), a, b); }
INLINE vec vsqrt(vec a)
{
    lanes v = {a};
    for (int k = 0; k < LANES; k++) v.lane[k] = sqrt(v.lane[k]);
    return v.whole;
}
#endif

/* sum += a * b, in one instruction where there is one. */
#if LANES == 8 || (LANES == 4 && defined(__FMA__))
#define ACCUMULATE(sum, a, b) ((sum) = X86(fmadd)(a, b, sum))
#else
#define ACCUMULATE(sum, a, b) ((sum) += (a) * (b))
#endif

#define ZERO splat(0.0)
#define ONE splat(1.0)

/* The first `count` doubles at p, which need no alignment; the other lanes are zero. */
INLINE vec load(const double *p, int count)
{
    if (count == LANES) {
        vec v;
        memcpy(&v, p, sizeof v);
        return v;
    }
#if LANES == 8
    return _mm512_maskz_loadu_pd((mask)((1 << count) - 1), p);
#elif LANES == 4
    return _mm256_maskload_pd(p, (__m256i)((bits){0, 1, 2, 3} < count));
#else
    lanes v = {ZERO};
    for (int k = 0; k < count; k++) v.lane[k] = p[k];
    return v.whole;
#endif
}

INLINE void store(double *p, vec a, int count)
{
    if (count == LANES) {
        memcpy(p, &a, sizeof a);
        return;
    }
#if LANES == 8
    _mm512_mask_storeu_pd(p, (mask)((1 << count) - 1), a);
#else
    lanes v = {a};
    for (int k = 0; k < count; k++) p[k] = v.lane[k];
#endif
}

/* For whole numbers from -128 to 127. */
INLINE void store_bytes(signed char *p, vec a, int count)
{
#if LANES == 8 || LANES == 4
    if (count == LANES) {
#if LANES == 8
        __m256i both = _mm512_cvttpd_epi32(a);
        __m128i low = _mm256_castsi256_si128(both), high = _mm256_extractf128_si256(both, 1);
#else
        __m128i low = _mm256_cvttpd_epi32(a), high = low;
#endif
        __m128i shorts = _mm_packs_epi32(low, high), bytes = _mm_packs_epi16(shorts, shorts);
        memcpy(p, &bytes, LANES);
        return;
    }
#endif
    lanes v = {a};
    for (int k = 0; k < count; k++) p[k] = (signed char)v.lane[k];
}

INLINE double total(vec a)
{
    lanes v = {a};
    double sum = 0;
    for (int k = 0; k < LANES; k++) sum += v.lane[k];
    return sum;
}

INLINE double largest(vec a)
{
    lanes v = {a};
    double top = v.lane[0];
    for (int k = 1; k < LANES; k++) top = v.lane[k] > top ? v.lane[k] : top;
    return top;
}

/* Run the statements for each vector of an array of n, then for its tail. They see the offset i
 * and the number of live lanes, and reach memory through GET and PUT. */
#define SWEEP(n, ...)                                  \
    do {                                               \
        ptrdiff_t i = 0;                               \
        for (; i + LANES <= (n); i += LANES) {         \
            const int count = LANES;                   \
            __VA_ARGS__                                \
        }                                              \
        if (LANES > 1 && i < (n)) {                    \
            const int count = (int)((n) - i);          \
            __VA_ARGS__                                \
        }                                              \
    } while (0)
/* The same from the end. After a pass forward it begins with what is still in the cache, and it
 * ends with what the next pass forward needs first. */
#define SWEEP_BACK(n, ...)                             \
    do {                                               \
        ptrdiff_t i = (n) - (n) % LANES;               \
        if (LANES > 1 && i < (n)) {                    \
            const int count = (int)((n) - i);          \
            __VA_ARGS__                                \
        }                                              \
        for (i -= LANES; i >= 0; i -= LANES) {         \
            const int count = LANES;                   \
            __VA_ARGS__                                \
        }                                              \
    } while (0)
#define GET(p) load((p) + i, count)
#define PUT(p, a) store((p) + i, (a), count)

#endif
