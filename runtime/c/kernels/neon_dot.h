/* int8 layers for 64-bit ARM with SDOT, which does 16 multiply-adds. */
#ifndef CS_NEON_DOT_H
#define CS_NEON_DOT_H

#include "neon.h"

#if defined(__ARM_FEATURE_DOTPROD)
#define CS_NEON_DOT
#elif defined(__clang__)
#define CS_NEON_DOT __attribute__((target("dotprod")))
#else
#define CS_NEON_DOT __attribute__((target("arch=armv8.2-a+dotprod")))
#endif

#define CS_DOT_LANE(lane)                                                                          \
    CS_EACH(v, vectors, 8) {                                                                       \
        const int8x16_t w = vld1q_s8(weights + 4 * (lane) * layer->columns + 16 * v);              \
        CS_EACH(r, height, 8) sums[r][v] = vdotq_laneq_s32(sums[r][v], w, x[r], lane);             \
    }

CS_INLINE CS_NEON_DOT void cs_q8_tile_neon_dot(const cs_q8_layer *layer, const cs_q8 *in,
                                               cs_q8 *out, int column, int height, int width) {
    const int vectors = width / 4, rest = layer->groups % 4;
    const int8_t *weights = layer->weights + 4 * column;
    int32x4_t sums[8][8];
    int8x16_t x[8];
    CS_EACH(r, height, 8) CS_EACH(v, vectors, 8)
        sums[r][v] = vld1q_s32(layer->biases + column + 4 * v);
    CS_ROLLED for (int g = 0; g < layer->groups / 4; g++, in += 16) {
        CS_EACH(r, height, 8) x[r] = vld1q_s8(in + r * layer->step);
        CS_DOT_LANE(0) CS_DOT_LANE(1) CS_DOT_LANE(2) CS_DOT_LANE(3)
        weights += 16 * layer->columns;
    }
    if (rest) { /* The load reaches up to 12 bytes further, for which the arena has room. */
        CS_EACH(r, height, 8) x[r] = vld1q_s8(in + r * layer->step);
        CS_DOT_LANE(0)
        if (rest > 1) { CS_DOT_LANE(1) }
        if (rest > 2) { CS_DOT_LANE(2) }
    }
    CS_EACH(r, height, 8) CS_EACH(v, vectors / 2, 4)
        cs_store_q8_neon(layer, out + r * layer->columns + 8 * v, sums[r][2 * v],
                         sums[r][2 * v + 1], column + 8 * v);
}

CS_INLINE int cs_tallest_neon_dot(int width) { return width > 16 ? 1 : width > 8 ? 5 : 8; }

CS_INLINE CS_NEON_DOT void cs_q8_neon_dot(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                          void *scratch, int rows) {
    (void)scratch;
    if (rows == 1)
        CS_TILED(cs_q8_tile_neon_dot, 32, cs_tallest_neon_dot);
    else
        CS_TILED(cs_q8_tile_neon_dot, 16, cs_tallest_neon_dot);
}

#define cs_f32_neon_dot cs_f32_neon

#endif
