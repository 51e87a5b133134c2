/* Cuts frames into windows, runs the model on them, and smooths the predictions. */
#ifndef CS_RECOGNIZER_H
#define CS_RECOGNIZER_H

#include "queue.h"

/* Returns a frame's time on the samples' clock. Ties round to even, as in Python. */
static int64_t cs_frame_to_ns(const cs_stream *stream, int64_t frame) {
    const double exact = (double)frame * CS_PERIOD_NS;
    const int64_t whole = (int64_t)exact;
    const double rest = exact - (double)whole;
    return stream->origin_ns + whole + (rest > 0.5 || (rest == 0.5 && whole % 2));
}

static void cs_classify(cs_stream *stream) {
    CS_NAME(prediction) prediction;
    const int64_t start = stream->window_start;
    const double decay = start ? stream->decay : 0;
    float point[CS_DIRECTIONS], adapted[CS_MAX_CLASSES];
    int best = 0;
    prediction.raw_probabilities = cs_infer(&stream->arena, stream->frames,
                                        start && stream->hop == CS_HOP, &prediction.embedding);
    cs_project(prediction.embedding, point);
    prediction.classes = stream->wearer ? stream->wearer->classes : CS_CLASSES;
    if (stream->wearer) {
        cs_adapt_projected(stream->wearer, prediction.raw_probabilities, point, adapted);
        prediction.raw_probabilities = adapted;
    }
    stream->unfamiliar = (start ? decay * stream->unfamiliar : 0) +
                         (1 - decay) * !cs_is_familiar(point, stream->wearer);
    prediction.unfamiliar = stream->unfamiliar > 0.5;
    for (int i = 0; i < prediction.classes; i++) {
        const double before = start ? stream->average[i] : 0;
        stream->average[i] = decay * before + (1 - decay) * (double)prediction.raw_probabilities[i];
        if (stream->average[i] > stream->average[best]) best = i;
    }
    prediction.start_ns = cs_frame_to_ns(stream, start);
    prediction.end_ns = cs_frame_to_ns(stream, start + CS_WINDOW);
    prediction.confidence = stream->average[best];
    const int rejected = prediction.confidence < stream->min_confidence || prediction.unfamiliar;
    prediction.label = rejected && stream->min_confidence > 0 ? -1 : best;
    prediction.probabilities = stream->average;
    stream->callback(&prediction, stream->context);
}

/* Returns where to write the next frame. If the hop is longer than the window, the frames between
   windows are written to the first slot and overwritten. */
static float *cs_next_frame(cs_stream *stream) {
    const int64_t place = stream->frame_count - stream->window_start;
    return stream->frames + (place > 0 ? place : 0) * CS_CHANNELS;
}

static void cs_count_frame(cs_stream *stream) {
    if (++stream->frame_count < stream->window_start + CS_WINDOW) return;
    cs_classify(stream);
    stream->window_start += stream->hop;
    for (int32_t i = 0; i < (CS_WINDOW - stream->hop) * CS_CHANNELS; i++)
        stream->frames[i] = stream->frames[i + stream->hop * CS_CHANNELS];
}

/* Returns e^-x for x >= 0, by scaling and squaring with a Taylor series. */
static double cs_exp_negative(double x) {
    int halvings = 0;
    double sum = 1;
    if (x > 700) return 0;
    for (; x > 0.25; x /= 2) halvings++;
    for (int n = 14; n > 0; n--) sum = 1 - x * sum / n;
    while (halvings--) sum *= sum;
    return sum;
}

#endif
