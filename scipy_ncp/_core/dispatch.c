/* Which copies of passes.c the processor can run. This file is built for the baseline. */
#include "passes.h"

extern const Passes ncp_passes_scalar, ncp_passes_baseline, ncp_passes_avx2, ncp_passes_avx512;

const Passes *ncp_passes(int k)
{
    const Passes *usable[4] = {&ncp_passes_scalar};
    int count = 1;
#ifdef HAVE_BASELINE
    usable[count++] = &ncp_passes_baseline;
#endif
#ifdef HAVE_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        usable[count++] = &ncp_passes_avx2;
#endif
#ifdef HAVE_AVX512
    if (__builtin_cpu_supports("avx512f")) usable[count++] = &ncp_passes_avx512;
#endif
    return k >= 0 && k < count ? usable[k] : NULL;
}
