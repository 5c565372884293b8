/* Fresh memory costs a page fault for every 4 kB that is first written, which together take ten
 * times as long as the writing. Linux maps a whole range in half that time, if asked, and in less
 * with `huge` pages, for which NumPy asks only from 4 MiB.
 * Include after Python.h. */
#ifndef NCP_PAGES_H
#define NCP_PAGES_H

#ifdef __linux__
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

#ifndef MADV_POPULATE_WRITE
#define MADV_POPULATE_WRITE 23 /* kernels before 5.14 refuse it, which does no harm */
#endif

/* For n doubles that are about to be written. */
static inline void ncp_map_pages(double *vector, ptrdiff_t n, int huge)
{
    if (!vector || n < 1 << 16) return;
    uintptr_t page = (uintptr_t)sysconf(_SC_PAGESIZE);
    uintptr_t begin = ((uintptr_t)vector + page - 1) / page * page;
    uintptr_t end = (uintptr_t)(vector + n) / page * page;
    unsigned char mapped;
    if (begin + page < end && mincore((void *)(end - page), 1, &mapped) == 0 && !(mapped & 1)) {
        if (huge) madvise((void *)begin, end - begin, MADV_HUGEPAGE);
        madvise((void *)begin, end - begin, MADV_POPULATE_WRITE);
    }
}
#else
static inline void ncp_map_pages(double *vector, ptrdiff_t n, int huge) {}
#endif

#endif
