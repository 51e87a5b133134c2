/* Run-time dispatch. A path is the set of kernels for one instruction set. CS_PATHS lists those in
   this build, and cs_best_path returns the fastest that the processor supports. */
#ifndef CS_PATHS_H
#define CS_PATHS_H

#include "scalar.h"
#include "winograd.h"

#if defined(CS_X86)
#include <cpuid.h>

#include "avx512.h"

#define CS_PATHS(each) each(scalar, ) each(avx2, CS_AVX2) each(avx512, CS_AVX512)

static int cs_best_path(void) {
    unsigned a, b, c, d, saved;
    const unsigned basic = bit_FMA | bit_OSXSAVE | bit_AVX;
    const unsigned wide = bit_AVX512F | bit_AVX512BW | bit_AVX512DQ | bit_AVX512VL;
    if (!__get_cpuid(1, &a, &b, &c, &d) || (c & basic) != basic) return 0;
    /* The operating system must also save the wider registers. */
    __asm__ volatile("xgetbv" : "=a"(saved), "=d"(d) : "c"(0));
    if (!__get_cpuid_count(7, 0, &a, &b, &c, &d) || !(b & bit_AVX2) || (saved & 6) != 6) return 0;
    return (b & wide) == wide && (c & bit_AVX512VNNI) && (saved & 0xe0) == 0xe0 ? 2 : 1;
}

/* Older compilers know the dot-product intrinsics only when the whole file is built for them. */
#elif defined(CS_NEON) && defined(__aarch64__) && defined(CS_INT8) &&                              \
    (defined(__ARM_FEATURE_DOTPROD) ||                                                             \
     (defined(__linux__) && (__clang_major__ + 0 >= 16 || __GNUC__ >= 10)))
#include "neon_dot.h"

#define CS_PATHS(each) each(scalar, ) each(neon, ) each(neon_dot, CS_NEON_DOT)

#if defined(__ARM_FEATURE_DOTPROD)
static int cs_best_path(void) { return 2; }
#else
#if defined(__cplusplus)
extern "C"
#endif
unsigned long getauxval(unsigned long type);

static int cs_best_path(void) {
    const unsigned long at_hwcap = 16, hwcap_asimddp = 1ul << 20;
    return getauxval(at_hwcap) & hwcap_asimddp ? 2 : 1;
}
#endif

#elif defined(CS_NEON)
#include "neon.h"

#define CS_PATHS(each) each(scalar, ) each(neon, )

static int cs_best_path(void) { return 1; }

/* An engine without SIMD refuses the whole module, so a scalar path in it would never run. */
#elif defined(CS_SIMD128)
#include "simd128.h"

#define CS_PATHS(each) each(simd128, )

static int cs_best_path(void) { return 0; }

#elif defined(CS_HELIUM)
#include "helium.h"

#define CS_PATHS(each) each(scalar, ) each(helium, )

static int cs_best_path(void) { return 1; }

#elif defined(CS_DSP)
#include "dsp.h"

#define CS_PATHS(each) each(scalar, ) each(dsp, )

static int cs_best_path(void) { return 1; }

#else
#define CS_PATHS(each) each(scalar, )

static int cs_best_path(void) { return 0; }
#endif

#endif
