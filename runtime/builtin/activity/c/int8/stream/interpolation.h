/* Resamples one sensor onto the model's time grid, as Python's `runtime.interpolation` does. Time
   is in sampling periods of the model, counted from the segment's origin, so frame k is at time
   k. */
#ifndef CS_INTERPOLATION_H
#define CS_INTERPOLATION_H

#include "queue.h"

#define CS_SNAP_TOLERANCE (1.0 / 32) /* A sample this close to a frame is used unchanged. */
#define CS_RATE_ESTIMATE_STEPS 16    /* The intervals over which the sensor's rate is estimated. */
#define CS_DOWNSAMPLING_STEP 0.9     /* A mean interval below this needs anti-aliasing. */
#define CS_FILTER_RADIUS 4           /* The periods that the filter reaches back and ahead. */
#define CS_OVERSAMPLING 8            /* The filter's taps in each period. */

static double cs_ns_to_periods(const cs_stream *stream, int64_t timestamp_ns) {
    return (double)(timestamp_ns - stream->origin_ns) / CS_PERIOD_NS;
}

static double cs_time(const cs_stream *stream, const cs_queue *queue, int32_t index) {
    return cs_ns_to_periods(stream, cs_at(queue, index)->timestamp_ns);
}

/* Returns the first needed sample that is not before `time`, or else the head's last. */
static int32_t cs_find_sample(const cs_stream *stream, const cs_queue *queue, double time) {
    int32_t index = queue->first_needed;
    while (index < queue->head_count - 1 && cs_time(stream, queue, index) < time) index++;
    return index;
}

/* Estimates the rate from the intervals before the frame, so that the estimate adds no latency. */
static int cs_needs_low_pass(const cs_stream *stream, const cs_queue *queue, int32_t nearest) {
    int32_t steps = queue->head_count - 1 - queue->first_needed;
    steps = steps < CS_RATE_ESTIMATE_STEPS ? steps : CS_RATE_ESTIMATE_STEPS;
    const int32_t last =
        nearest > queue->first_needed + steps ? nearest : queue->first_needed + steps;
    return cs_time(stream, queue, last) - cs_time(stream, queue, last - steps) <
           CS_DOWNSAMPLING_STEP * steps;
}

/* Returns whether a frame that the head covers is final, so that no later sample can change it. */
static int cs_is_ready(const cs_stream *stream, const cs_queue *queue, double frame) {
    if (cs_head_is_closed(queue)) return 1;
    if (queue->head_count - queue->first_needed <= CS_RATE_ESTIMATE_STEPS) return 0;
    return cs_time(stream, queue, queue->head_count - 1) >= frame + CS_FILTER_RADIUS ||
           !cs_needs_low_pass(stream, queue,
                              cs_find_sample(stream, queue, frame - CS_SNAP_TOLERANCE));
}

/* Returns the filter's ramp response, which is its second integral, at `time` from the frame. */
static double cs_ramp_response(double time) {
    const double bins = (time + CS_FILTER_RADIUS) * CS_OVERSAMPLING;
    if (bins <= 0) return 0;
    /* The filter is symmetric, and its taps add up to 1. */
    if (bins >= 2 * CS_FILTER_RADIUS * CS_OVERSAMPLING) return time;
    const int bin = (int)bins;
    const double part = bins - bin, tap = cs_step_response[bin + 1] - cs_step_response[bin];
    return cs_ramp_table[bin] + part * (cs_step_response[bin] + part * tap / 2) / CS_OVERSAMPLING;
}

/* The linearly interpolated signal is a sum of ramps, so the filter's output is a sum of ramp
   responses, one for each sample. */
static void cs_filter(const cs_stream *stream, const cs_queue *queue, double frame, int32_t index,
                      int channels, float *out) {
    double sums[CS_MAX_SENSOR_CHANNELS];
    double time = cs_time(stream, queue, index) - frame, response = cs_ramp_response(time);
    for (int c = 0; c < channels; c++) sums[c] = (double)cs_at(queue, index)->values[c];
    for (; index < queue->head_count - 1 && time < CS_FILTER_RADIUS; index++) {
        const float *from = cs_at(queue, index)->values, *to = cs_at(queue, index + 1)->values;
        const double later = cs_time(stream, queue, index + 1) - frame;
        const double next = cs_ramp_response(later);
        const double share = later > time ? 1 - (next - response) / (later - time) : time < 0;
        for (int c = 0; c < channels; c++) sums[c] += share * ((double)to[c] - (double)from[c]);
        time = later, response = next;
    }
    for (int c = 0; c < channels; c++) out[c] = (float)sums[c];
}

/* Computes one frame, and advances `first_needed` past the samples that no later frame uses. */
static void cs_interpolate(const cs_stream *stream, cs_queue *queue, double frame, int channels,
                           float *out) {
    const int32_t nearest = cs_find_sample(stream, queue, frame - CS_SNAP_TOLERANCE);
    int32_t reached = cs_find_sample(stream, queue, frame - CS_FILTER_RADIUS);
    reached -= reached > queue->first_needed;
    const double after = cs_time(stream, queue, nearest);
    const float *to = cs_at(queue, nearest)->values;
    if (cs_needs_low_pass(stream, queue, nearest)) {
        cs_filter(stream, queue, frame, reached, channels, out);
    } else if (after - frame <= CS_SNAP_TOLERANCE || nearest == queue->first_needed) {
        for (int c = 0; c < channels; c++) out[c] = to[c];
    } else {
        const double before = cs_time(stream, queue, nearest - 1);
        const float *from = cs_at(queue, nearest - 1)->values;
        for (int c = 0; c < channels; c++) {
            const double slope = ((double)to[c] - (double)from[c]) / (after - before);
            out[c] = (float)(slope * (frame - before) + (double)from[c]);
        }
    }
    const int32_t keep =
        reached < nearest - CS_RATE_ESTIMATE_STEPS ? reached : nearest - CS_RATE_ESTIMATE_STEPS;
    if (keep > queue->first_needed) queue->first_needed = keep;
}

#endif
