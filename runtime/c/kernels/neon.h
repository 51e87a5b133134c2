/* Layers for NEON without dot products: ARMv8.0 with 32 registers, and 32-bit ARM with 16. */
#ifndef CS_NEON_H
#define CS_NEON_H

#include <arm_neon.h>

#include "scalar.h"

#if defined(__aarch64__)
#define CS_REGISTERS 32
/* Picks, from a vector with equal halves, the one that pairs with an upper half without a move. */
#define CS_SAME_HALF vget_high_s8
#if defined(CS_INT8) /* No fused multiply-add, to round as the scalar layers do. */
#define CS_ADD_PRODUCT(sum, w, x, lane) vaddq_f32(sum, vmulq_laneq_f32(w, x, lane))
#else
#define CS_ADD_PRODUCT(sum, w, x, lane) vfmaq_laneq_f32(sum, w, x, lane)
#endif
#else
#define CS_REGISTERS 16
#define CS_SAME_HALF vget_low_s8
#define CS_ADD_PRODUCT(sum, w, x, lane)                                                            \
    vmlaq_lane_f32(sum, w, (lane) < 2 ? vget_low_f32(x) : vget_high_f32(x), (lane) & 1)
#endif

/* One load serves four steps in depth, each of which takes its own lane. */
#define CS_F32_LANE(lane)                                                                          \
    CS_EACH(v, vectors, 8) {                                                                       \
        const float32x4_t w = vld1q_f32(weights + (lane) * layer->columns + 4 * v);                \
        CS_EACH(r, height, 8) sums[r][v] = CS_ADD_PRODUCT(sums[r][v], w, x[r], lane);              \
    }

CS_INLINE void cs_f32_tile_neon(const cs_f32_layer *layer, const float *in, float *out, int column,
                                int height, int width) {
    const int vectors = width / 4;
    const float *weights = layer->weights + column;
    float32x4_t sums[8][8], x[8];
    CS_EACH(r, height, 8) CS_EACH(v, vectors, 8)
        sums[r][v] = vld1q_f32(layer->biases + column + 4 * v);
    CS_ROLLED for (int k = 0; k < layer->depth / 4; k++, in += 4, weights += 4 * layer->columns) {
        CS_EACH(r, height, 8) x[r] = vld1q_f32(in + r * layer->step);
        CS_F32_LANE(0) CS_F32_LANE(1) CS_F32_LANE(2) CS_F32_LANE(3)
    }
    CS_ROLLED for (int k = 0; k < layer->depth % 4; k++, in++, weights += layer->columns) {
        CS_EACH(r, height, 8) x[r] = vld1q_dup_f32(in + r * layer->step);
        CS_F32_LANE(0)
    }
    CS_EACH(r, height, 8) CS_EACH(v, vectors, 8) {
        const float32x4_t sum = sums[r][v], zero = vdupq_n_f32(0); /* vmax would keep a NaN. */
        const float32x4_t y = layer->relu ? vbslq_f32(vcgtq_f32(sum, zero), sum, zero) : sum;
        vst1q_f32(out + r * layer->columns + 4 * v, y);
    }
}

CS_INLINE int cs_f32_tallest_neon(int width) { return width > 16 ? 1 : 2 * CS_REGISTERS / width; }

CS_INLINE void cs_f32_neon(const cs_f32_layer *layer, const float *in, float *out, int rows) {
#if defined(CS_INT8) && !defined(__aarch64__) /* 32-bit NEON flushes subnormal floats to 0. */
    cs_f32_scalar(layer, in, out, rows);
#else
    if (rows == 1)
        CS_TILED(cs_f32_tile_neon, 32, cs_f32_tallest_neon);
    else
        CS_TILED(cs_f32_tile_neon, CS_REGISTERS / 2, cs_f32_tallest_neon);
#endif
}

CS_INLINE int16x4_t cs_requantise_neon(const cs_q8_layer *layer, int32x4_t sums, int column) {
    const float32x4_t levels = vmulq_f32(vcvtq_f32_s32(sums), vld1q_f32(layer->scales + column));
#if defined(__aarch64__)
    return vqmovn_s32(vcvtnq_s32_f32(levels));
#else /* No conversion rounds to nearest here, so this does as cs_round does. */
    const float32x4_t shift = vdupq_n_f32(12582912.0f);
    const float32x4_t sum = vaddq_f32(vmaxq_f32(levels, vdupq_n_f32(-256.0f)), shift);
    return vqmovn_s32(vsubq_s32(vreinterpretq_s32_f32(sum), vreinterpretq_s32_f32(shift)));
#endif
}

CS_INLINE void cs_store_q8_neon(const cs_q8_layer *layer, cs_q8 *out, int32x4_t low, int32x4_t high,
                                int column) {
    const int16x8_t levels = vcombine_s16(cs_requantise_neon(layer, low, column),
                                          cs_requantise_neon(layer, high, column + 4));
    vst1_s8(out, vqmovn_s16(vqaddq_s16(levels, vdupq_n_s16((int16_t)(layer->zero + CS_LOWEST)))));
}

CS_INLINE int8x16_t cs_group_neon(const cs_q8 *in) {
    int32_t group;
    __builtin_memcpy(&group, in, 4);
    return vreinterpretq_s8_s32(vdupq_n_s32(group));
}

CS_INLINE int32x4_t cs_pair_sums_neon(int32x4_t a, int32x4_t b) {
#if defined(__aarch64__)
    return vpaddq_s32(a, b);
#else
    return vcombine_s32(vpadd_s32(vget_low_s32(a), vget_high_s32(a)),
                        vpadd_s32(vget_low_s32(b), vget_high_s32(b)));
#endif
}

/* No weight is -128, so two products fit into 16 bits: three instructions do 16 multiply-adds. */
CS_INLINE void cs_q8_tile_neon(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out, int column,
                               int height, int width) {
    const int8_t *weights = layer->weights + 4 * column;
    int32x4_t sums[5][4]; /* Each holds two half sums of two columns. */
    int8x16_t w[2], next[2];
    (void)width;
    CS_EACH(r, height, 5) CS_EACH(v, 4, 4) sums[r][v] = vdupq_n_s32(0);
    CS_ROLLED for (int g = 0; g < layer->groups / 2; g++, in += 8, weights += 8 * layer->columns) {
        CS_EACH(v, 2, 2) {
            w[v] = vld1q_s8(weights + 16 * v);
            next[v] = vld1q_s8(weights + 4 * layer->columns + 16 * v);
        }
        CS_EACH(r, height, 5) {
            const int32x2_t both = vreinterpret_s32_s8(vld1_s8(in + r * layer->step));
            const int8x16_t x = vreinterpretq_s8_s32(vdupq_lane_s32(both, 0));
            const int8x16_t y = vreinterpretq_s8_s32(vdupq_lane_s32(both, 1));
            CS_EACH(v, 2, 2) {
                const int16x8_t low = vmull_s8(vget_low_s8(w[v]), vget_low_s8(x));
                const int16x8_t high = vmull_s8(vget_high_s8(w[v]), CS_SAME_HALF(x));
                sums[r][2 * v] = vpadalq_s16(
                    sums[r][2 * v], vmlal_s8(low, vget_low_s8(next[v]), vget_low_s8(y)));
                sums[r][2 * v + 1] = vpadalq_s16(
                    sums[r][2 * v + 1], vmlal_s8(high, vget_high_s8(next[v]), CS_SAME_HALF(y)));
            }
        }
    }
    CS_EACH(r, height, 5) {
        const int32_t *biases = layer->biases + column;
        if (layer->groups % 2) {
            const int8x8_t x = vget_low_s8(cs_group_neon(in + r * layer->step));
            CS_EACH(v, 4, 4)
                sums[r][v] = vpadalq_s16(sums[r][v], vmull_s8(vld1_s8(weights + 8 * v), x));
        }
        cs_store_q8_neon(
            layer, out + r * layer->columns,
            vaddq_s32(cs_pair_sums_neon(sums[r][0], sums[r][1]), vld1q_s32(biases)),
            vaddq_s32(cs_pair_sums_neon(sums[r][2], sums[r][3]), vld1q_s32(biases + 4)), column);
    }
}

CS_INLINE int cs_q8_tallest_neon(int width) { return (CS_REGISTERS == 32 ? 40 : 16) / width; }

CS_INLINE void cs_q8_neon(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out, void *scratch,
                          int rows) {
    (void)scratch;
    CS_TILED(cs_q8_tile_neon, 8, cs_q8_tallest_neon);
}

#endif
