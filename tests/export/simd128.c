/* Runs random layers on WebAssembly's SIMD kernels and on the portable ones, in one module. */
#include "kernels/scalar.h"
#include "kernels/simd128.h"

enum { MOST = 8192 };
static uint32_t seed = 1;
static int8_t weights[MOST];
static cs_q8 levels[MOST], found_levels[2][MOST];
static int32_t biases[MOST];
static float scales[MOST], floats[3][MOST], found_floats[2][MOST];

static int32_t draw(int32_t low, int32_t high) {
    seed = seed * 1664525u + 1013904223u;
    return low + (int32_t)((seed >> 4) % (uint32_t)(high - low + 1));
}

/* Extreme weights and levels test the width of the sums, and scales of 2^-n give many ties. */
static void fill(int extreme) {
    for (int i = 0; i < MOST; i++) {
        weights[i] = (int8_t)(extreme ? draw(0, 1) * 254 - 127 : draw(-3, 3));
        levels[i] = (cs_q8)(extreme ? draw(0, 1) * 255 - 128 : draw(-20, 20));
        biases[i] = i % 7 ? draw(-300, 300) : draw(-(1 << 25), 1 << 25);
        scales[i] = i % 3 ? 1.0f / (float)(1 << draw(0, extreme ? 12 : 2)) : (float)draw(1, 9999) / 999;
        for (int f = 0; f < 3; f++) floats[f][i] = (float)draw(-9999, 9999) / 777;
        found_levels[0][i] = found_levels[1][i] = 0, found_floats[0][i] = found_floats[1][i] = 0;
    }
    if (extreme) floats[0][0] = __builtin_nanf(""), floats[0][9] = __builtin_inff();
}

static int count_differences(void) {
    int count = 0;
    for (int i = 0; i < MOST; i++) {
        const float a = found_floats[0][i], b = found_floats[1][i];
        count += found_levels[0][i] != found_levels[1][i] || (a != b && (a == a || b == b));
    }
    return count;
}

#define COMPARE(rows, depth, step, columns, zero)                                                  \
    for (int round = 0; round < 4; round++, count += count_differences()) {                        \
        const cs_q8_layer q8 = {(depth + 3) / 4, step, columns, zero, weights, biases, scales};    \
        const cs_f32_layer f32 = {depth, step, columns, !zero, floats[1], floats[2]};              \
        fill(round % 2);                                                                           \
        cs_q8_scalar(&q8, levels, found_levels[0], NULL, rows);                                    \
        cs_q8_simd128(&q8, levels, found_levels[1], NULL, rows);                                   \
        cs_f32_scalar(&f32, floats[0], found_floats[0], rows);                                     \
        cs_f32_simd128(&f32, floats[0], found_floats[1], rows);                                    \
    }

__attribute__((export_name("compare"))) int compare(void) {
    int count = 0;
    COMPARE(1, 1, 1, 8, 0) COMPARE(1, 100, 100, 72, 131) COMPARE(1, 33, 33, 56, 255)
    COMPARE(2, 7, 3, 16, 0) COMPARE(3, 12, 12, 24, 77) COMPARE(6, 55, 11, 40, 0)
    COMPARE(13, 200, 17, 8, 255) COMPARE(19, 9, 20, 32, 1)
    return count;
}
