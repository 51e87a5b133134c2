/* int8 layers for the DSP extension of the Cortex-M4, M7 and M33, whose SMLAD does two 16-bit
   multiply-adds. Up to three input rows are widened to 16 bits once, and serve every column. */
#ifndef CS_DSP_H
#define CS_DSP_H

#include "scalar.h"

typedef uint32_t __attribute__((may_alias)) cs_pair; /* Two 16-bit values. */

/* Writes [groups][even, odd][height] pairs, in the order in which the loop below reads them. */
CS_INLINE void cs_widen_dsp(const cs_q8 *in, cs_pair *pairs, int groups, int height) {
    CS_ROLLED for (const cs_q8 *end = in + 4 * groups; in != end; in += 4, pairs += 2 * height) {
        uint32_t group, even, odd;
        __builtin_memcpy(&group, in, 4);
        __asm__("sxtb16 %0, %1" : "=r"(even) : "r"(group));
        __asm__("sxtb16 %0, %1, ror #8" : "=r"(odd) : "r"(group));
        pairs[0] = even, pairs[height] = odd;
    }
}

/* The loop is assembly because it needs all 14 registers, which no compiler gives it:

       r0  inputs     r2-r4  a pair of each row    r6-r8   the sums of the first column
       r1  weights    r5     a pair of weights     r9-r11  the sums of the second column
       r12 and lr     a group of weights of each column

   By the Cortex-M4's timings, LDRD takes 3 cycles, LDM 1 and 1 for each register, and the others 1.
   A group of three rows is then 24 multiply-adds in 19 instructions and 27 cycles. */
#define CS_DSP_ROWS_1(first, second, third) first
#define CS_DSP_ROWS_2(first, second, third) first second
#define CS_DSP_ROWS_3(first, second, third) first second third

#define CS_DSP_COLUMN(ROWS, weights, rotation, a, b, c)                                            \
    "sxtb16 r5, " weights rotation "\n"                                                            \
    ROWS("smlad " a ", r2, r5, " a "\n", "smlad " b ", r3, r5, " b "\n",                           \
         "smlad " c ", r4, r5, " c "\n")

#define CS_DSP_HALF(ROWS, rotation)                                                                \
    "ldmia r0!, {" ROWS("r2", ", r3", ", r4") "}\n"                                                \
    CS_DSP_COLUMN(ROWS, "r12", rotation, "r6", "r7", "r8")                                         \
    CS_DSP_COLUMN(ROWS, "lr", rotation, "r9", "r10", "r11")

#define CS_DSP_GROUP(ROWS)                                                                         \
    "ldrd r12, lr, [r1], #8\n" CS_DSP_HALF(ROWS, "") CS_DSP_HALF(ROWS, ", ror #8")

/* Defines a function that writes the [8][height] sums of eight columns, without their biases. Its
   stack holds: the inputs, their end, the groups, where the next sums go, and the end of those. */
#define CS_DSP_SUMS(height, ROWS)                                                                  \
    __attribute__((naked, noinline)) static void cs_sums_dsp_##height(                             \
        __attribute__((unused)) const cs_pair *pairs,                                              \
        __attribute__((unused)) const int8_t *weights, __attribute__((unused)) int groups,         \
        __attribute__((unused)) int32_t *sums) {                                                   \
        __asm__("push {r4-r11, lr}\n"                                                              \
                "movs r4, #8 * " #height "\n"                                                      \
                "mla r4, r4, r2, r0\n"                                                             \
                "add r5, r3, #32 * " #height "\n"                                                  \
                "push {r2, r3, r5}\n"                                                              \
                "push {r0, r4}\n"                                                                  \
                "1:\n" ROWS("movs r6, #0\n mov r9, r6\n", "mov r7, r6\n mov r10, r6\n",            \
                            "mov r8, r6\n mov r11, r6\n")                                          \
                "ldr r0, [sp]\n"                                                                   \
                "ldr r2, [sp, #8]\n"                                                               \
                "lsls r2, r2, #31\n"                                                               \
                "bne 3f\n"                                                                         \
                ".p2align 2\n"                                                                     \
                "2:\n" CS_DSP_GROUP(ROWS)                                                          \
                "3:\n" CS_DSP_GROUP(ROWS)                                                          \
                "ldr r5, [sp, #4]\n"                                                               \
                "cmp r0, r5\n"                                                                     \
                "bne 2b\n"                                                                         \
                "ldrd r2, r3, [sp, #12]\n"                                                         \
                "stmia r2!, {" ROWS("r6", ", r7", ", r8") ROWS(", r9", ", r10", ", r11") "}\n"     \
                "str r2, [sp, #12]\n"                                                              \
                "cmp r2, r3\n"                                                                     \
                "bne 1b\n"                                                                         \
                "add sp, #20\n"                                                                    \
                "pop {r4-r11, pc}\n");                                                             \
    }

CS_DSP_SUMS(1, CS_DSP_ROWS_1)
CS_DSP_SUMS(2, CS_DSP_ROWS_2)
CS_DSP_SUMS(3, CS_DSP_ROWS_3)

CS_INLINE void cs_q8_rows_dsp(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *CS_RESTRICT out,
                              cs_pair *pairs, int height) {
    const int groups = layer->groups, columns = layer->columns, zero = layer->zero;
    const int8_t *weights = layer->weights;
    const int32_t *bias = layer->biases;
    const float *scale = layer->scales;
    CS_ROLLED for (int r = 0; r < height; r++)
        cs_widen_dsp(in + r * layer->step, pairs + r, groups, height);
    CS_ROLLED for (const cs_q8 *end = out + columns; out != end; weights += 32 * groups) {
        int32_t sums[8 * 3];
        (height == 3 ? cs_sums_dsp_3 : height == 2 ? cs_sums_dsp_2 : cs_sums_dsp_1)(pairs, weights,
                                                                                    groups, sums);
        CS_ROLLED for (const int32_t *sum = sums; sum != sums + 8 * height; sum += height) {
            const int32_t offset = *bias++;
            const float factor = *scale++;
            CS_EACH(r, height, 3) out[r * columns] = cs_requantise(sum[r] + offset, factor, zero);
            out++;
        }
    }
}

CS_KERNEL void cs_q8_dsp(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out, void *scratch,
                         int rows) {
    while (rows) {
        const int height = rows == 4 ? 2 : rows < 3 ? rows : 3; /* A single row is the slowest. */
        if (height == 3)
            cs_q8_rows_dsp(layer, in, out, (cs_pair *)scratch, 3);
        else if (height == 2)
            cs_q8_rows_dsp(layer, in, out, (cs_pair *)scratch, 2);
        else
            cs_q8_rows_dsp(layer, in, out, (cs_pair *)scratch, 1);
        rows -= height, in += height * layer->step, out += height * layer->columns;
    }
}

#define cs_f32_dsp cs_f32_scalar

#endif
