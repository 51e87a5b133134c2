/* Layers for WebAssembly's 128-bit SIMD. The tiles fit into the 16 registers of x86-64, of which a
   browser keeps two. Relaxed SIMD is left alone: its results differ between processors. */
#ifndef CS_SIMD128_H
#define CS_SIMD128_H

#include <wasm_simd128.h>

#include "common.h"

CS_INLINE void cs_f32_tile_simd128(const cs_f32_layer *layer, const float *in, float *out,
                                   int column, int height, int width) {
    const int vectors = width / 4;
    const float *weights = layer->weights + column;
    v128_t sums[4][8];
    CS_EACH(r, height, 4) CS_EACH(v, vectors, 8)
        sums[r][v] = wasm_v128_load(layer->biases + column + 4 * v);
    CS_ROLLED for (int k = 0; k < layer->depth; k++, in++, weights += layer->columns)
        CS_EACH(r, height, 4) CS_EACH(v, vectors, 8) {
            const v128_t x = wasm_v128_load32_splat(in + r * layer->step);
            const v128_t product = wasm_f32x4_mul(x, wasm_v128_load(weights + 4 * v));
            sums[r][v] = wasm_f32x4_add(sums[r][v], product);
        }
    CS_EACH(r, height, 4) CS_EACH(v, vectors, 8) {
        const v128_t sum = sums[r][v], zero = wasm_f32x4_splat(0); /* max would keep a NaN. */
        wasm_v128_store(out + r * layer->columns + 4 * v,
                        layer->relu ? wasm_f32x4_pmax(zero, sum) : sum);
    }
}

CS_INLINE int cs_f32_tallest_simd128(int width) { return 32 / width; }

CS_INLINE void cs_f32_simd128(const cs_f32_layer *layer, const float *in, float *out, int rows) {
    if (rows == 1)
        CS_TILED(cs_f32_tile_simd128, 32, cs_f32_tallest_simd128);
    else
        CS_TILED(cs_f32_tile_simd128, 8, cs_f32_tallest_simd128);
}

/* Rounds as `cs_round` does, which is cheaper than a conversion that has to saturate. */
CS_INLINE void cs_store_q8_simd128(const cs_q8_layer *layer, cs_q8 *out, v128_t sums, int column) {
    const v128_t scales = wasm_v128_load(layer->scales + column);
    v128_t x = wasm_f32x4_mul(wasm_f32x4_convert_i32x4(sums), scales);
    x = wasm_f32x4_add(wasm_f32x4_pmax(x, wasm_f32x4_splat(-256)), wasm_f32x4_splat(12582912));
    x = wasm_i32x4_sub(x, wasm_i32x4_splat(0x4b400000 - layer->zero - CS_LOWEST));
    x = wasm_i16x8_narrow_i32x4(x, x);
    wasm_v128_store32_lane(out, wasm_i8x16_narrow_i16x8(x, x), 0);
}

/* The weights are widened by their loads, so two instructions do 8 multiply-adds. */
CS_INLINE void cs_q8_tile_simd128(const cs_q8_layer *layer, const int16_t *in, cs_q8 *out,
                                  int column, int height, int width) {
    const int8_t *weights = layer->weights + 4 * column;
    v128_t sums[5][2]; /* Each holds two half sums of two columns. */
    (void)width;
    CS_EACH(r, height, 5) CS_EACH(v, 2, 2) sums[r][v] = wasm_i32x4_splat(0);
    CS_ROLLED for (int g = 0; g < layer->groups; g++, in += 4, weights += 4 * layer->columns)
        CS_EACH(r, height, 5) CS_EACH(v, 2, 2) {
            const v128_t x = wasm_v128_load64_splat(in + r * layer->step);
            const v128_t pairs = wasm_i32x4_dot_i16x8(x, wasm_i16x8_load8x8(weights + 8 * v));
            sums[r][v] = wasm_i32x4_add(sums[r][v], pairs);
        }
    CS_EACH(r, height, 5) {
        const v128_t total = wasm_i32x4_add(wasm_i32x4_shuffle(sums[r][0], sums[r][1], 0, 2, 4, 6),
                                            wasm_i32x4_shuffle(sums[r][0], sums[r][1], 1, 3, 5, 7));
        cs_store_q8_simd128(layer, out + r * layer->columns,
                            wasm_i32x4_add(total, wasm_v128_load(layer->biases + column)), column);
    }
}

CS_INLINE int cs_q8_tallest_simd128(int width) { return (void)width, 5; }

/* The only integer dot product takes 16 bits, so the whole input is widened once, on the stack. */
CS_INLINE void cs_q8_simd128(const cs_q8_layer *layer, const cs_q8 *given, cs_q8 *out,
                             void *scratch, int rows) {
    const int count = (rows - 1) * layer->step + 4 * layer->groups;
    int16_t in[count] __attribute__((aligned(16)));
    (void)scratch;
    CS_ROLLED for (int i = 0; i + 8 <= count; i += 8)
        wasm_v128_store(in + i, wasm_i16x8_load8x8(given + i));
    for (int i = count - count % 8; i < count; i++) in[i] = given[i];
    CS_TILED(cs_q8_tile_simd128, 4, cs_q8_tallest_simd128);
}

#endif
