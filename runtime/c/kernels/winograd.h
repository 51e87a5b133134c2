/* Two rows of a float convolution with kernel 5 and stride 2, for 7 products in place of 10.

   Take the frames two at a time, D0 to D3, and the taps likewise, G0 to G2. That is a convolution
   with kernel 3 and stride 1, to which Winograd's F(2, 3) applies:

       m0 = (D0 - D2) G0    m1 = (D1 + D2) (G0 + G1 + G2) / 2    first row  = m0 + m1 + m2
       m3 = (D1 - D3) G2    m2 = (D2 - D1) (G0 - G1 + G2) / 2    second row = m1 - m2 - m3

   G2 has one tap only. These functions do the sums, and ordinary layers the four products. */
#ifndef CS_WINOGRAD_H
#define CS_WINOGRAD_H

#include "maths.h"

/* With `one_row`, the tile has no second output row, and its last two input frames do not exist. */
CS_INLINE void cs_winograd_input_tile(const float *CS_RESTRICT in, float *CS_RESTRICT out,
                                      int width, int one_row) {
    for (int half = 0; half < 2; half++) {
        CS_ROLLED for (int c = half * width; c < (half + 1) * width; c++) {
            const float d1 = in[2 * width + c], d2 = one_row && half ? 0.0f : in[4 * width + c];
            out[c] = in[c] - d2;
            out[2 * width + c] = d1 + d2;
            out[4 * width + c] = d2 - d1;
        }
    }
    CS_ROLLED for (int c = 0; c < width; c++)
        out[6 * width + c] = in[2 * width + c] - (one_row ? 0.0f : in[6 * width + c]);
}

CS_KERNEL void cs_winograd_input(const float *in, float *out, int width, int rows) {
    CS_ROLLED for (int pair = 0; pair < rows / 2; pair++, in += 4 * width, out += 7 * width)
        cs_winograd_input_tile(in, out, width, 0);
    if (rows % 2) cs_winograd_input_tile(in, out, width, 1);
}

/* in: [4 products][pairs][width] */
CS_KERNEL void cs_winograd_output(const float *CS_RESTRICT in, float *CS_RESTRICT out, int width,
                                  int relu, int rows) {
    const int size = (rows + 1) / 2 * width;
    CS_ROLLED for (int row = 0; row < rows; row += 2, in += width, out += 2 * width) {
        CS_ROLLED for (int c = 0; c < width; c++) {
            const float first = in[c] + in[size + c] + in[2 * size + c];
            out[c] = relu ? cs_relu(first) : first;
        }
        if (row + 1 == rows) break;
        CS_ROLLED for (int c = 0; c < width; c++) {
            const float second = in[size + c] - in[2 * size + c] - in[3 * size + c];
            out[width + c] = relu ? cs_relu(second) : second;
        }
    }
}

#endif
