/* Layers for x86 with AVX-512 and VNNI. A tile spans up to 64 columns; where 8 are left over, they
   get a half-width register, which on AMD's processors takes half the time. */
#ifndef CS_AVX512_H
#define CS_AVX512_H

#include "avx2.h"

#define CS_AVX512_SET "avx2,fma,avx512f,avx512bw,avx512dq,avx512vl,avx512vnni"
#if defined(__clang__)
#define CS_AVX512 __attribute__((target(CS_AVX512_SET)))
#else
#define CS_AVX512 __attribute__((target(CS_AVX512_SET ",prefer-vector-width=512")))
#endif

/* This is assembly because GCC 12 copies every accumulator to and fro around the intrinsic. */
#define CS_ADD_DOT(sum, x, w) __asm__("vpdpbusd %2, %1, %0" : "+v"(sum) : "v"(x), "v"(w))

CS_INLINE int cs_tallest_avx512(int width) { return width <= 32 ? 12 : width <= 48 ? 9 : 6; }

CS_INLINE CS_AVX512 void cs_f32_tile_avx512(const cs_f32_layer *layer, const float *in, float *out,
                                            int column, int height, int width) {
    const int vectors = width / 16, rest = width % 16, last = 16 * vectors;
    const float *weights = layer->weights + column, *biases = layer->biases + column;
    __m512 sums[12][4], w[4];
    __m256 halves[12], half = _mm256_setzero_ps();
    CS_EACH(r, height, 12) {
        CS_EACH(v, vectors, 4) sums[r][v] = _mm512_loadu_ps(biases + 16 * v);
        halves[r] = rest ? _mm256_loadu_ps(biases + last) : half;
    }
    CS_ROLLED for (int k = 0; k < layer->depth; k++, weights += layer->columns) {
        CS_EACH(v, vectors, 4) w[v] = _mm512_loadu_ps(weights + 16 * v);
        if (rest) half = _mm256_loadu_ps(weights + last);
        CS_EACH(r, height, 12) {
            const __m512 x = _mm512_set1_ps(in[r * layer->step + k]);
            CS_EACH(v, vectors, 4) sums[r][v] = CS_MULTIPLY_ADD(512, x, w[v], sums[r][v]);
            if (rest) halves[r] = CS_MULTIPLY_ADD(256, _mm512_castps512_ps256(x), half, halves[r]);
        }
    }
    CS_EACH(r, height, 12) {
        float *row = out + r * layer->columns;
        CS_EACH(v, vectors, 4) {
            if (layer->relu) sums[r][v] = _mm512_max_ps(sums[r][v], _mm512_setzero_ps());
            _mm512_storeu_ps(row + 16 * v, sums[r][v]);
        }
        if (layer->relu) halves[r] = _mm256_max_ps(halves[r], _mm256_setzero_ps());
        if (rest) _mm256_storeu_ps(row + last, halves[r]);
    }
}

CS_INLINE CS_AVX512 void cs_f32_avx512(const cs_f32_layer *layer, const float *in, float *out,
                                       int rows) {
    CS_TILED(cs_f32_tile_avx512, 64, cs_tallest_avx512);
}

CS_INLINE CS_AVX512 __m512i cs_requantise_avx512(const cs_q8_layer *layer, __m512i sums,
                                                 int column) {
    const __m512 scales = _mm512_loadu_ps(layer->scales + column);
    const __m512i levels = _mm512_cvtps_epi32(_mm512_mul_ps(_mm512_cvtepi32_ps(sums), scales));
    return _mm512_add_epi32(levels, _mm512_set1_epi32(layer->zero));
}

/* Packing saturates to bytes within each quarter, and the permutation puts them back in order. */
CS_INLINE CS_AVX512 void cs_store_q8_avx512(cs_q8 *out, const __m512i levels[4], int width) {
    const __m512i order = _mm512_setr_epi32(0, 4, 8, 12, 1, 5, 9, 13, 2, 6, 10, 14, 3, 7, 11, 15);
    const __m512i low = _mm512_packs_epi32(levels[0], levels[width > 16]);
    const __m512i high = width > 32 ? _mm512_packs_epi32(levels[2], levels[2 + (width > 48)]) : low;
    const __m512i bytes = _mm512_permutexvar_epi32(order, _mm512_packus_epi16(low, high));
    if (width > 32)
        _mm512_mask_storeu_epi32(out, (__mmask16)((1 << width / 4) - 1), bytes);
    else
        _mm256_mask_storeu_epi32(out, (__mmask8)((1 << width / 4) - 1),
                                 _mm512_castsi512_si256(bytes));
}

CS_INLINE CS_AVX512 void cs_q8_tile_avx512(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                           int column, int height, int width) {
    const int vectors = width / 16, rest = width % 16, last = 16 * vectors;
    const int8_t *weights = layer->weights + 4 * column;
    const int32_t *biases = layer->biases + column;
    __m512i sums[12][4], w[4];
    __m256i halves[12], half = _mm256_setzero_si256();
    CS_EACH(r, height, 12) {
        CS_EACH(v, vectors, 4) sums[r][v] = _mm512_loadu_si512(biases + 16 * v);
        halves[r] = rest ? _mm256_loadu_si256((const __m256i_u *)(biases + last)) : half;
    }
    CS_ROLLED for (int g = 0; g < layer->groups; g++, weights += 4 * layer->columns) {
        CS_EACH(v, vectors, 4) w[v] = _mm512_loadu_si512(weights + 64 * v);
        if (rest) half = _mm256_loadu_si256((const __m256i_u *)(weights + 4 * last));
        CS_EACH(r, height, 12) {
            const __m512i x = _mm512_set1_epi32(cs_group_at(in + r * layer->step + 4 * g));
            CS_EACH(v, vectors, 4) CS_ADD_DOT(sums[r][v], x, w[v]);
            if (rest) CS_ADD_DOT(halves[r], _mm512_castsi512_si256(x), half);
        }
    }
    CS_EACH(r, height, 12) {
        __m512i levels[4];
        CS_EACH(v, vectors, 4) levels[v] = cs_requantise_avx512(layer, sums[r][v], column + 16 * v);
        if (rest)
            levels[vectors & 3] =
                _mm512_zextsi256_si512(cs_requantise_avx2(layer, halves[r], column + last));
        cs_store_q8_avx512(out + r * layer->columns, levels, width);
    }
}

CS_INLINE CS_AVX512 void cs_q8_avx512(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                      void *scratch, int rows) {
    (void)scratch;
    CS_TILED(cs_q8_tile_avx512, 64, cs_tallest_avx512);
}

#endif
