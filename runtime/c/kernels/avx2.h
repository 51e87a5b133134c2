/* Layers for x86 with AVX2 and FMA: tiles of up to 12 sums in its 16 registers. */
#ifndef CS_AVX2_H
#define CS_AVX2_H

#include <immintrin.h>

#include "common.h"

#define CS_AVX2 __attribute__((target("avx2,fma")))

/* An int8 model's float layers avoid fused multiply-add, to round as the scalar ones do. */
#if defined(CS_INT8)
#define CS_MULTIPLY_ADD(bits, x, w, sum) _mm##bits##_add_ps(sum, _mm##bits##_mul_ps(x, w))
#else
#define CS_MULTIPLY_ADD(bits, x, w, sum) _mm##bits##_fmadd_ps(x, w, sum)
#endif

CS_INLINE CS_AVX2 void cs_f32_tile_avx2(const cs_f32_layer *layer, const float *in, float *out,
                                        int column, int height, int width) {
    const int vectors = width / 8;
    const float *weights = layer->weights + column;
    __m256 sums[12][8], w[8];
    CS_EACH(r, height, 12) CS_EACH(v, vectors, 8)
        sums[r][v] = _mm256_loadu_ps(layer->biases + column + 8 * v);
    CS_ROLLED for (int k = 0; k < layer->depth; k++, weights += layer->columns) {
        CS_EACH(v, vectors, 8) w[v] = _mm256_loadu_ps(weights + 8 * v);
        CS_EACH(r, height, 12) {
            const __m256 x = _mm256_set1_ps(in[r * layer->step + k]);
            CS_EACH(v, vectors, 8) sums[r][v] = CS_MULTIPLY_ADD(256, x, w[v], sums[r][v]);
        }
    }
    CS_EACH(r, height, 12) CS_EACH(v, vectors, 8) {
        const __m256 y = layer->relu ? _mm256_max_ps(sums[r][v], _mm256_setzero_ps()) : sums[r][v];
        _mm256_storeu_ps(out + r * layer->columns + 8 * v, y);
    }
}

CS_INLINE int cs_tallest_avx2(int width) { return width > 24 ? 1 : 96 / width; }

CS_INLINE CS_AVX2 void cs_f32_avx2(const cs_f32_layer *layer, const float *in, float *out,
                                   int rows) {
    if (rows == 1)
        CS_TILED(cs_f32_tile_avx2, 64, cs_tallest_avx2);
    else if (layer->columns % 24 == 0 || layer->columns % 24 == 16)
        CS_TILED(cs_f32_tile_avx2, 24, cs_tallest_avx2);
    else
        CS_TILED(cs_f32_tile_avx2, 16, cs_tallest_avx2);
}

CS_INLINE int32_t cs_group_at(const cs_q8 *in) {
    int32_t group;
    __builtin_memcpy(&group, in, 4);
    return group;
}

CS_INLINE CS_AVX2 __m256i cs_requantise_avx2(const cs_q8_layer *layer, __m256i sums, int column) {
    const __m256 scales = _mm256_loadu_ps(layer->scales + column);
    const __m256i levels = _mm256_cvtps_epi32(_mm256_mul_ps(_mm256_cvtepi32_ps(sums), scales));
    return _mm256_add_epi32(levels, _mm256_set1_epi32(layer->zero));
}

CS_INLINE CS_AVX2 void cs_store_q8_avx2(cs_q8 *out, __m256i levels) {
    const __m128i words =
        _mm_packs_epi32(_mm256_castsi256_si128(levels), _mm256_extracti128_si256(levels, 1));
    _mm_storel_epi64((__m128i *)(void *)out, _mm_packus_epi16(words, words));
}

/* This is assembly because GCC 12 copies every accumulator to and fro around the intrinsic. */
#define CS_ADD_SUMS(sum, more) __asm__("vpaddd %1, %0, %0" : "+x"(sum) : "x"(more))

/* vpmaddubsw would saturate, so the even and the odd bytes are multiplied as 16 bits. */
CS_INLINE CS_AVX2 void cs_q8_tile_avx2(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                       int column, int height, int width) {
    const int vectors = width / 8;
    const int8_t *weights = layer->weights + 4 * column;
    __m256i sums[8][2], even[2], odd[2];
    CS_EACH(r, height, 8) CS_EACH(v, vectors, 2)
        sums[r][v] = _mm256_loadu_si256((const __m256i_u *)(layer->biases + column + 8 * v));
    CS_ROLLED for (int g = 0; g < layer->groups; g++, weights += 4 * layer->columns) {
        CS_EACH(v, vectors, 2) {
            const __m256i w = _mm256_loadu_si256((const __m256i_u *)(weights + 32 * v));
            even[v] = _mm256_srai_epi16(_mm256_slli_epi16(w, 8), 8);
            odd[v] = _mm256_srai_epi16(w, 8);
        }
        CS_EACH(r, height, 8) {
            const __m256i x = _mm256_set1_epi32(cs_group_at(in + r * layer->step + 4 * g));
            const __m256i low = _mm256_and_si256(x, _mm256_set1_epi16(255));
            const __m256i high = _mm256_srli_epi16(x, 8);
            CS_EACH(v, vectors, 2) {
                CS_ADD_SUMS(sums[r][v], _mm256_madd_epi16(low, even[v]));
                CS_ADD_SUMS(sums[r][v], _mm256_madd_epi16(high, odd[v]));
            }
        }
    }
    CS_EACH(r, height, 8) CS_EACH(v, vectors, 2)
        cs_store_q8_avx2(out + r * layer->columns + 8 * v,
                         cs_requantise_avx2(layer, sums[r][v], column + 8 * v));
}

CS_INLINE int cs_q8_tallest_avx2(int width) { return 64 / width; }

CS_INLINE CS_AVX2 void cs_q8_avx2(const cs_q8_layer *layer, const cs_q8 *in, cs_q8 *out,
                                  void *scratch, int rows) {
    (void)scratch;
    CS_TILED(cs_q8_tile_avx2, 16, cs_q8_tallest_avx2);
}

#endif
