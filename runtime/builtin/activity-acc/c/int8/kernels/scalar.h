/* Layers in portable C. They define the int8 results, which every other path matches bit for
   bit. */
#ifndef CS_SCALAR_H
#define CS_SCALAR_H

#include "maths.h"

CS_INLINE void cs_f32_scalar(const cs_f32_layer *layer, const float *restrict in,
                             float *restrict out, int rows) {
    CS_ROLLED for (int row = 0; row < rows; row++, in += layer->step) {
        CS_ROLLED for (int column = 0; column < layer->columns; column += 8, out += 8) {
            const float *weights = layer->weights + column;
            float sums[8];
            for (int c = 0; c < 8; c++) sums[c] = layer->biases[column + c];
            CS_ROLLED for (int k = 0; k < layer->depth; k++)
                for (int c = 0; c < 8; c++) sums[c] += in[k] * weights[k * layer->columns + c];
            for (int c = 0; c < 8; c++) out[c] = layer->relu ? cs_relu(sums[c]) : sums[c];
        }
    }
}

CS_INLINE void cs_q8_scalar(const cs_q8_layer *layer, const cs_q8 *restrict in, cs_q8 *restrict out,
                            int rows) {
    CS_ROLLED for (int row = 0; row < rows; row++, in += layer->step) {
        CS_ROLLED for (int column = 0; column < layer->columns; column += 4, out += 4) {
            int32_t sums[4];
            for (int c = 0; c < 4; c++) sums[c] = layer->biases[column + c];
            CS_ROLLED for (int g = 0; g < layer->groups; g++) {
                const int8_t *w = layer->weights + 4 * (g * layer->columns + column);
                const cs_q8 *x = in + 4 * g;
                for (int c = 0; c < 4; c++, w += 4)
                    sums[c] += (int32_t)x[0] * w[0] + (int32_t)x[1] * w[1] + (int32_t)x[2] * w[2] +
                               (int32_t)x[3] * w[3];
            }
            for (int c = 0; c < 4; c++) {
                const float levels = (float)sums[c] * layer->scales[column + c];
                const float lowest = (float)-layer->zero;
                out[c] = cs_quantise(cs_clamp(levels, lowest, lowest + 255), layer->zero);
            }
        }
    }
}

/* Copies `size` bytes from `start + distance` to `start`. The ranges may overlap. */
CS_INLINE void cs_shift_rows(unsigned char *start, int distance, int size) {
    for (int i = 0; i < size; i++) start[i] = start[i + distance];
}

#endif
