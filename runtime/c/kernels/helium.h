/* int8 layers for Helium, as in the Cortex-M55, whose VMLADAVA does 16 multiply-adds. */
#ifndef CS_HELIUM_H
#define CS_HELIUM_H

#include <arm_mve.h>

#include "scalar.h"

/* Adds four groups to the sums of two columns. VLD2 separates the columns' weights. */
#define CS_HELIUM_GROUPS(load)                                                                     \
    do {                                                                                           \
        const int32x4x2_t w = vld2q_s32((const int32_t *)(const void *)weights);                   \
        CS_EACH(r, height, 3) {                                                                    \
            const int8x16_t x = load;                                                              \
            CS_EACH(c, 2, 2)                                                                       \
                sums[r][c] = vmladavaq_s8(sums[r][c], x, vreinterpretq_s8_s32(w.val[c]));          \
        }                                                                                          \
    } while (0)

CS_INLINE void cs_q8_tile_helium(const cs_q8_layer *layer, const cs_q8 *in, int32_t found[][8],
                                 int column, int height) {
    const int step = layer->step, rest = layer->groups % 4;
    const int8_t *weights = layer->weights + 4 * column * layer->groups;
    int32_t sums[3][2] = {{0}};
    CS_ROLLED for (int left = layer->groups / 4; left > 0; left--, in += 16, weights += 32)
        CS_HELIUM_GROUPS(vld1q_s8(in + r * step));
    /* This reads up to 24 bytes past the weights, which are padded, and multiplies them by 0. */
    if (rest) CS_HELIUM_GROUPS(vldrbq_z_s8(in + r * step, vctp8q(4 * (uint32_t)rest)));
    CS_EACH(r, height, 3) CS_EACH(c, 2, 2) found[r][column % 8 + c] = sums[r][c];
}

CS_INLINE void cs_q8_rows_helium(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                 int height) {
    CS_ROLLED for (int first = 0; first < layer->columns; first += 8) {
        int32_t sums[3][8];
        CS_ROLLED for (int column = first; column < first + 8; column += 2)
            cs_q8_tile_helium(layer, in, sums, column, height);
        CS_ROLLED for (int c = 0; c < 8; c += 4) {
            const int32x4_t biases = vld1q_s32(layer->biases + first + c);
            const float32x4_t scales = vld1q_f32(layer->scales + first + c);
            CS_EACH(r, height, 3) {
                const float32x4_t sum = vcvtq_f32_s32(vaddq_s32(vld1q_s32(sums[r] + c), biases));
                const int32x4_t levels = vaddq_n_s32(vcvtnq_s32_f32(vmulq_f32(sum, scales)),
                                                     layer->zero + CS_LOWEST);
                vstrbq_s32(out + r * layer->columns + first + c,
                           vminq_s32(vmaxq_s32(levels, vdupq_n_s32(-128)), vdupq_n_s32(127)));
            }
        }
    }
}

CS_KERNEL void cs_q8_helium(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out, void *scratch,
                            int rows) {
    const cs_q8_layer own = *layer; /* A store of bytes could otherwise change it. */
    (void)scratch;
    for (; rows >= 3; rows -= 3, in += 3 * own.step, out += 3 * own.columns)
        cs_q8_rows_helium(&own, in, out, 3);
    if (rows == 2) cs_q8_rows_helium(&own, in, out, 2);
    if (rows == 1) cs_q8_rows_helium(&own, in, out, 1);
}

#define cs_f32_helium cs_f32_scalar

#endif
