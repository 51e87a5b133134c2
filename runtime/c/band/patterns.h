/* Amplitude patterns: the log amplitude of each electrode, and the distance between two. The files
   of this folder are the ports of those in Python's `runtime.band`, in floats. */
#ifndef CS_PATTERNS_H
#define CS_PATTERNS_H

typedef float cs_pattern[CS_CHANNELS];

#define CS_EACH_ELECTRODE(e) CS_ROLLED for (int e = 0; e < CS_CHANNELS; e++)

/* Loops over the classes that have a calibrated pattern. */
#define CS_EACH_CALIBRATED(c, wearer)                                                              \
    CS_ROLLED for (int c = 0; c < (wearer)->classes; c++) if ((wearer)->windows[c] > 0)

CS_INLINE float cs_lesser(float a, float b) { return a < b ? a : b; }

CS_INLINE float cs_greater(float a, float b) { return a > b ? a : b; }

/* The first sample is subtracted before summing, so that a constant has an amplitude of exactly 0
   and a large offset costs no precision. */
static void cs_measure_pattern(const float *window, float *pattern) {
    float total = 0.0f;
    CS_EACH_ELECTRODE(e) {
        const float *values = window + e;
        float mean = 0.0f, sum = 0.0f;
        CS_ROLLED for (int t = 0; t < CS_WINDOW; t++) mean += values[t * CS_CHANNELS] - values[0];
        mean /= CS_WINDOW;
        CS_ROLLED for (int t = 0; t < CS_WINDOW; t++)
            sum += cs_abs(values[t * CS_CHANNELS] - values[0] - mean);
        total += pattern[e] = sum / CS_WINDOW;
    }
    const float least = CS_FLOOR_SHARE * total / CS_CHANNELS + CS_MIN_AMPLITUDE;
    CS_EACH_ELECTRODE(e) pattern[e] = cs_log(pattern[e] + least);
}

/* The difference between two patterns: its variance over the electrodes, and its mean. */
typedef struct {
    float shape, level;
} cs_difference;

CS_INLINE cs_difference cs_summarise(float sum, float squares, float share) {
    const cs_difference difference = {squares * share - sum * share * sum * share, sum * share};
    return difference;
}

CS_INLINE float cs_weigh(cs_difference difference, float level_weight) {
    return difference.shape + level_weight * difference.level * difference.level;
}

static cs_difference cs_subtract(const float *a, const float *b) {
    float sum = 0.0f, squares = 0.0f;
    CS_UNROLLED for (int e = 0; e < CS_CHANNELS; e++)
        sum += a[e] - b[e], squares += (a[e] - b[e]) * (a[e] - b[e]);
    return cs_summarise(sum, squares, 1.0f / CS_CHANNELS);
}

/* Returns the distance over the electrodes that are live, of which there must be one. */
static float cs_measure_live_distance(const float *a, const float *b, const unsigned char *live) {
    float sum = 0.0f, squares = 0.0f, count = 0.0f;
    CS_EACH_ELECTRODE(e)
        if (live[e]) sum += a[e] - b[e], squares += (a[e] - b[e]) * (a[e] - b[e]), count += 1.0f;
    return cs_weigh(cs_summarise(sum, squares, 1.0f / count), CS_LEVEL_WEIGHT);
}

/* Writes a pattern as a band would measure it after a flip, and then a turn of so many steps. */
static void cs_turn_pattern(const float *pattern, int flipped, int steps, float *turned) {
    const int whole = steps / CS_STEPS_PER_ELECTRODE, last = CS_CHANNELS - 1;
    const float part = (float)(steps % CS_STEPS_PER_ELECTRODE) / CS_STEPS_PER_ELECTRODE;
    CS_EACH_ELECTRODE(e) {
        const int from = e < whole ? e - whole + CS_CHANNELS : e - whole;
        const int next = from ? from - 1 : last;
        const float before = pattern[flipped ? last - from : from];
        turned[e] = before + part * (pattern[flipped ? last - next : next] - before);
    }
}

#endif
