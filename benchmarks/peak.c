/* Prints the multiply-adds per nanosecond that one core reaches with nothing else to do: in fp32,
   then in int8. For x86 with AVX-512 and VNNI. */
#define _POSIX_C_SOURCE 199309L
#include <stdio.h>
#include <time.h>

#define ROUNDS 200000
#define FOUR(op, a, b, c, d)                                                                       \
    op " %%zmm0, %%zmm1, %%zmm" #a "\n" op " %%zmm0, %%zmm1, %%zmm" #b "\n"                        \
    op " %%zmm0, %%zmm1, %%zmm" #c "\n" op " %%zmm0, %%zmm1, %%zmm" #d "\n"
#define TWELVE(op) FOUR(op, 2, 3, 4, 5) FOUR(op, 6, 7, 8, 9) FOUR(op, 10, 11, 12, 13)

static double now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

int main(void) {
    for (int int8 = 0; int8 < 2; int8++) {
        double best = 0;
        for (int repeat = 0; repeat < 200; repeat++) {
            const double start = now_ns();
            __asm__ volatile("vzeroall");
            if (int8)
                for (int i = 0; i < ROUNDS; i++) __asm__ volatile(TWELVE("vpdpbusd") ::);
            else
                for (int i = 0; i < ROUNDS; i++) __asm__ volatile(TWELVE("vfmadd231ps") ::);
            __asm__ volatile("vzeroall");
            const double rate = 12.0 * ROUNDS * (int8 ? 64 : 16) / (now_ns() - start);
            best = rate > best ? rate : best;
        }
        printf("%f\n", best);
    }
    return 0;
}
