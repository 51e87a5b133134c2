/* Uses what the header of a ring of EMG electrodes added in the second release, for the prefix
   emg_fp32. The model has the default EMG signal and the classes fist, open and point. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "emg_fp32.h"

#if EMG_FP32_DETECTS_EVENTS != 0 || EMG_FP32_RING != 1
#error "The macros that describe a ring have changed."
#endif

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "Line %d: %s\n", __LINE__, #condition), exit(1)))

/* This compiles only if `object` has exactly this type. */
#define TYPED(type, object) do { type *typed = &(object); (void)typed; } while (0)

/* Each initialiser compiles only while its function keeps the released signature. */
static int (*const learn_window)(emg_fp32_lessons *, int, const float *,
                                 const float *) = emg_fp32_learn_window;
static void (*const follow)(emg_fp32_stream *, emg_fp32_band *) = emg_fp32_follow;

static emg_fp32_stream stream;
static emg_fp32_lessons lessons;
static int shown, followed;

static void receive(const emg_fp32_prediction *found, void *context) {
    (void)context;
    TYPED(const float *const, found->window);
    TYPED(const emg_fp32_band_state *const, found->band);
    if (!found->band) {
        CHECK(learn_window(&lessons, shown, found->embedding, found->window));
        return;
    }
    TYPED(const int, found->band->status);
    TYPED(const int, found->band->flipped);
    TYPED(const float, found->band->turn);
    TYPED(const float, found->band->gain);
    TYPED(const unsigned char, found->band->dead[EMG_FP32_CHANNELS - 1]);
    CHECK(found->band->status == EMG_FP32_BAND_IN_PLACE && !found->band->flipped);
    followed++;
}

static void hold(int label) {
    static const int strongest[] = {0, 3, 5};
    shown = label;
    for (int frame = 0; frame < 400; frame++) {
        float values[EMG_FP32_CHANNELS];
        for (int c = 0; c < EMG_FP32_CHANNELS; c++)
            values[c] = (float)(rand() % 41 - 20) * expf(1.5f * cosf((c - strongest[label]) * 0.785f));
        emg_fp32_push(&stream, EMG_FP32_EMG, frame * INT64_C(5000000), values);
    }
    emg_fp32_flush(&stream);
}

int main(void) {
    static emg_fp32_sample samples[EMG_FP32_SAMPLES(200, 0)];
    static emg_fp32_wearer wearer;
    static emg_fp32_band band;
    /* A released personal.h initialises the fields by position. */
    static const emg_fp32_wearer stored = {1, {{2}}, {{3}}, {4}, {5}, {{6}}};
    CHECK(stored.biases[0] == 4 && stored.windows[0] == 5 && stored.patterns[0][0] == 6);
    CHECK(EMG_FP32_BAND_IN_PLACE == 0 && EMG_FP32_BAND_MOVED == 1);
    CHECK(EMG_FP32_BAND_SEARCHING == 2 && EMG_FP32_BAND_NEEDS_CALIBRATION == 3);
    TYPED(int32_t, lessons.pattern_counts[EMG_FP32_MAX_CLASSES - 1]);
    TYPED(float, lessons.patterns[EMG_FP32_MAX_CLASSES - 1][EMG_FP32_CHANNELS - 1]);
    CHECK(emg_fp32_open(&stream, samples, sizeof samples / sizeof *samples, receive, NULL));
    emg_fp32_forget(&lessons);
    for (int label = 0; label < EMG_FP32_CLASSES; label++) hold(label);
    CHECK(emg_fp32_fit(&lessons, &wearer) && emg_fp32_wear(&stream, &wearer));
    follow(&stream, &band);
    hold(1);
    CHECK(followed == (400 - EMG_FP32_WINDOW) / EMG_FP32_HOP + 1);
    return 0;
}
