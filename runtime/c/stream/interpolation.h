/* Resamples one sensor onto the model's time grid, as Python's `runtime.interpolation` does. Times
   are compared in whole nanoseconds, and `stream->frame_ns` is that of the frame to compute. */
#ifndef CS_INTERPOLATION_H
#define CS_INTERPOLATION_H

#include "filter.h"
#include "queue.h"

#define CS_RATE_ESTIMATE_STEPS 16 /* The intervals over which the sensor's rate is estimated. */
#define CS_DOWNSAMPLING_STEP 0.9  /* A mean interval below this, in periods, needs anti-aliasing. */

/* A sample this close to a frame is used unchanged. */
#define CS_SNAP_NS (CS_WHOLE_PERIOD_NS / 32)

/* Returns the first sample from `index` on that is not before `time_ns`, or else `last`. */
CS_INLINE int32_t cs_find_sample(const cs_queue *queue, int32_t index, int32_t last,
                                 int64_t time_ns) {
    CS_ROLLED for (; index < last; index++)
        if (cs_at(queue, index)->timestamp_ns >= time_ns) break;
    return index;
}

/* At the threshold itself, as with a sample every 18 ms for 50 Hz, Python's rounding decides. */
CS_SELDOM int cs_break_tie(int64_t from_ns, int64_t to_ns, int32_t steps) {
    return (double)to_ns / CS_PERIOD_NS - (double)from_ns / CS_PERIOD_NS <
           CS_DOWNSAMPLING_STEP * steps;
}

/* Estimates the rate from the intervals before the frame, so that the estimate adds no latency. */
CS_INLINE int cs_needs_low_pass(const cs_stream *stream, const cs_queue *queue, int32_t nearest) {
    int32_t steps = queue->head_count - 1 - queue->first_needed;
    steps = steps < CS_RATE_ESTIMATE_STEPS ? steps : CS_RATE_ESTIMATE_STEPS;
    const int32_t last =
        nearest > queue->first_needed + steps ? nearest : queue->first_needed + steps;
    const int64_t from_ns = cs_at(queue, last - steps)->timestamp_ns;
    const int64_t to_ns = cs_at(queue, last)->timestamp_ns;
    const int64_t excess_ns =
        to_ns - from_ns - steps * (int64_t)(CS_DOWNSAMPLING_STEP * CS_PERIOD_NS);
    if (excess_ns < -CS_RATE_ESTIMATE_STEPS || excess_ns > 2 * CS_RATE_ESTIMATE_STEPS)
        return excess_ns < 0;
    return cs_break_tie(from_ns - stream->origin_ns, to_ns - stream->origin_ns, steps);
}

enum { CS_NOT_READY, CS_LINEAR, CS_FILTERED };

/* Returns how to compute a frame that the head covers, unless a later sample can still change it.
   In that case `awaited_ns` is set to the earliest timestamp that can make it ready. */
static int cs_choose_method(cs_stream *stream, cs_queue *queue) {
    const int open = !cs_head_is_closed(queue);
    stream->awaited_ns = cs_head_end_ns(queue) + 1;
    if (open && queue->head_count - queue->first_needed <= CS_RATE_ESTIMATE_STEPS)
        return CS_NOT_READY;
    const int32_t from =
        queue->nearest > queue->first_needed ? queue->nearest : queue->first_needed;
    queue->nearest =
        cs_find_sample(queue, from, queue->head_count - 1, stream->frame_ns - CS_SNAP_NS);
    if (!cs_needs_low_pass(stream, queue, queue->nearest)) return CS_LINEAR;
    stream->awaited_ns = stream->frame_ns + CS_RADIUS_NS;
    return open && cs_head_end_ns(queue) < stream->awaited_ns ? CS_NOT_READY : CS_FILTERED;
}

/* Computes one frame, and advances `first_needed` past the samples that no later frame uses.
   `queue->nearest` is the first needed sample at or after the frame, or else the head's last. */
static void cs_interpolate(cs_queue *queue, int64_t frame_ns, int filtered, int channels,
                           float *out, cs_kept_shares *kept) {
    const int32_t nearest = queue->nearest, estimated_from = nearest - CS_RATE_ESTIMATE_STEPS;
    int32_t reached = cs_find_sample(queue, queue->first_needed,
                                     filtered ? nearest : estimated_from + 1,
                                     frame_ns - CS_RADIUS_NS);
    reached -= reached > queue->first_needed;
    const cs_sample *to = cs_at(queue, nearest);
    if (filtered) {
        if (!cs_filter_again(queue, kept, reached, channels, out))
            cs_filter(queue, frame_ns, reached, channels, out, kept);
    } else if (to->timestamp_ns - frame_ns <= CS_SNAP_NS || nearest == queue->first_needed) {
        CS_EACH_CHANNEL(c) out[c] = to->values[c];
    } else {
        const cs_sample *from = cs_at(queue, nearest - 1);
        const float share = (float)cs_ns_to_ticks(frame_ns - from->timestamp_ns) /
                            (float)cs_ns_to_ticks(to->timestamp_ns - from->timestamp_ns);
        CS_EACH_CHANNEL(c) out[c] = from->values[c] + share * (to->values[c] - from->values[c]);
    }
    const int32_t keep = reached < estimated_from ? reached : estimated_from;
    if (keep > queue->first_needed) queue->first_needed = keep;
}

#endif
