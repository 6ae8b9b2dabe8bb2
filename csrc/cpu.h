/* Which vector instructions to use. Each kernel has a portable version beside any for AVX2, and both
 * give the same bits. The environment variable REPAD_PORTABLE keeps to the portable ones. */
#ifndef REPAD_CPU_H
#define REPAD_CPU_H

#include <stdlib.h>

#if defined(__GNUC__) && defined(__x86_64__) && !defined(_WIN32)
#define REPAD_HAS_AVX2 1
#define REPAD_AVX2 __attribute__((target("avx2")))
#else
#define REPAD_HAS_AVX2 0
#define REPAD_AVX2
#endif

#if defined(__GNUC__)
#define REPAD_INLINE static inline __attribute__((always_inline))
#define REPAD_PREFETCH(address) __builtin_prefetch(address)
#else
#define REPAD_INLINE static __forceinline
#define REPAD_PREFETCH(address) ((void)(address))
#endif

static inline int repad_use_avx2(void)
{
#if REPAD_HAS_AVX2
    return __builtin_cpu_supports("avx2") && !getenv("REPAD_PORTABLE");
#else
    return 0;
#endif
}

#endif
