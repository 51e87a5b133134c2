/* The public functions that calibrate and follow a ring of EMG electrodes. */

#include "follower.h"

int CS_NAME(learn_window)(CS_NAME(lessons) *statistics, int label, const float *embedding,
                          const float *window) {
    cs_pattern pattern;
    cs_measure_pattern(window, pattern);
    /* This also refuses NaN and infinity, whose `cs_log` is 88. */
    CS_EACH_ELECTRODE(e) if (!(cs_abs(pattern[e]) <= CS_MAX_PATTERN)) return 0;
    if (!CS_NAME(learn)(statistics, label, embedding)) return 0;
    const float count = (float)++statistics->pattern_counts[label];
    float *mean = statistics->patterns[label];
    CS_EACH_ELECTRODE(e) mean[e] += (pattern[e] - mean[e]) / count;
    return 1;
}

static int cs_follow_window(cs_band *band, const CS_NAME(wearer) *wearer, int32_t hop,
                            float *adapted, cs_prediction *prediction, int familiar) {
    cs_pattern pattern;
    int calibrated = 0;
    CS_EACH_CALIBRATED(c, wearer) calibrated++;
    if (calibrated < CS_MIN_PATTERN_CLASSES) return familiar;
    if (!band->block_size) cs_start_following(band, wearer, hop / CS_RATE_HZ);
    cs_measure_pattern(prediction->window, pattern);
    familiar = cs_update_band(band, wearer, pattern, adapted, familiar);
    cs_describe_band(band);
    prediction->band = &band->state;
    return familiar;
}

void CS_NAME(follow)(cs_stream *stream, cs_band *band) {
    stream->band = band;
    stream->follow = band ? cs_follow_window : NULL;
    CS_NAME(reset)(stream);
}
