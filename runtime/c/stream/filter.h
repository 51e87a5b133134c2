/* The resampler's low-pass filter. It is Python's, but without doubles. Time is in integer ticks
   from the frame, and a period has 2^CS_TICK_BITS of them. */
#ifndef CS_FILTER_H
#define CS_FILTER_H

#include "queue.h"
#include "sums.h"

#define CS_FILTER_RADIUS 4                  /* The periods that it reaches back and ahead. */
#define CS_TAP_BITS (CS_TICK_BITS - 3)      /* A period has 8 taps. */
#define CS_RADIUS_TICKS ((int32_t)CS_FILTER_RADIUS << CS_TICK_BITS)
#define CS_RADIUS_NS ((int64_t)(CS_FILTER_RADIUS * CS_PERIOD_NS))
#define CS_MIN_TICKS ((int32_t)1 << (CS_TICK_BITS / 2 + 3))

CS_INLINE int32_t cs_ns_to_ticks(int64_t duration_ns) {
    return (int32_t)(uint32_t)((uint64_t)duration_ns * CS_TICKS_PER_NS_Q32 >> 32);
}

CS_INLINE int32_t cs_multiply_q31(int32_t a, int32_t b) {
    return (int32_t)(uint32_t)((uint64_t)((int64_t)a * b) >> 31);
}

/* Returns a ramp minus the filter's response to it, in ticks. By symmetry that is min(time, 0)
   minus an even function, which is a parabola within each tap. */
CS_INLINE int32_t cs_ramp_residual(int32_t time) {
    const int32_t ramp = time < 0 ? time : 0;
    if (time <= -CS_RADIUS_TICKS || time >= CS_RADIUS_TICKS) return ramp;
    const uint32_t distance = (uint32_t)(time < 0 ? -time : time);
    const int32_t *terms = cs_ramp_terms + 3 * (distance >> CS_TAP_BITS);
    const int32_t part = (int32_t)(distance << (32 - CS_TAP_BITS) >> 1);
    return ramp - terms[0] - cs_multiply_q31(part, terms[1] + cs_multiply_q31(part, terms[2]));
}

/* Rounding would swamp the residual's growth over a very short interval. Returns that over
   CS_MIN_TICKS around the same centre. */
CS_SELDOM int32_t cs_widen_interval(int32_t time, int32_t length) {
    const int32_t start = time + (length - CS_MIN_TICKS) / 2;
    return cs_ramp_residual(start + CS_MIN_TICKS) - cs_ramp_residual(start);
}

/* A browser gives all sensors the same timestamps, so there a frame's shares are kept from one
   sensor for the next. `times_ns` are those of `count` samples, and `shares` lead up to them. */
#if defined(CS_SIMD128)
#define CS_KEPT_SHARES (CS_SENSORS > 1 ? 32 : 0)
#else
#define CS_KEPT_SHARES 0
#endif
typedef struct {
    int count;
    int64_t times_ns[CS_KEPT_SHARES + 1];
    cs_share shares[CS_KEPT_SHARES + 1];
} cs_kept_shares;

/* Does as `cs_filter` with the kept shares, or returns 0 if they are for other timestamps. */
CS_INLINE int cs_filter_again(const cs_queue *queue, const cs_kept_shares *kept, int32_t index,
                              int channels, float *out) {
    const cs_sample *to = cs_at(queue, index), *const wrap = queue->samples + queue->capacity - 1;
    cs_sum sums[CS_MAX_SENSOR_CHANNELS];
    if (!CS_KEPT_SHARES || !kept->count || index + kept->count > queue->head_count ||
        to->timestamp_ns != kept->times_ns[0])
        return 0;
    cs_start_sums(sums, queue, index, kept->times_ns[kept->count - 1], channels);
    CS_ROLLED for (int i = 1; i < kept->count; i++) {
        to = to == wrap ? queue->samples : to + 1;
        if (to->timestamp_ns != kept->times_ns[i]) return 0;
        CS_EACH_CHANNEL(c) cs_add_rise(&sums[c], kept->shares[i], to->values[c]);
    }
    CS_EACH_CHANNEL(c) out[c] = cs_finish_sum(&sums[c]);
    return 1;
}

/* The linearly interpolated signal is its first sample plus a ramp for each interval. The output
   takes from each interval the share of its rise by which the residual grows over it. `index` is
   the last sample before the filter's reach. */
CS_SELDOM void cs_filter(const cs_queue *queue, int64_t frame_ns, int32_t index, int channels,
                         float *out, cs_kept_shares *kept) {
    const cs_sample *from = cs_at(queue, index), *last = cs_at(queue, queue->head_count - 1);
    const cs_sample *const wrap = queue->samples + queue->capacity - 1;
    int32_t time = cs_ns_to_ticks(from->timestamp_ns - frame_ns), residual = cs_ramp_residual(time);
    cs_sum sums[CS_MAX_SENSOR_CHANNELS];
    int count = 1;
    if (CS_KEPT_SHARES) kept->times_ns[0] = from->timestamp_ns;
    cs_start_sums(sums, queue, index, frame_ns + CS_RADIUS_NS, channels);
    while (from != last && from->timestamp_ns < frame_ns + CS_RADIUS_NS) {
        const cs_sample *to = from == wrap ? queue->samples : from + 1;
        const int32_t later = cs_ns_to_ticks(to->timestamp_ns - frame_ns);
        const int32_t next = cs_ramp_residual(later);
        int32_t growth = next - residual, length = later - time;
        if (length < CS_MIN_TICKS) growth = cs_widen_interval(time, length), length = CS_MIN_TICKS;
        const cs_share share = cs_divide(growth, length);
        CS_EACH_CHANNEL(c) cs_add_rise(&sums[c], share, to->values[c]);
        if (count <= CS_KEPT_SHARES)
            kept->times_ns[count] = to->timestamp_ns, kept->shares[count++] = share;
        from = to, time = later, residual = next;
    }
    /* Another sensor may have samples beyond the end of this one's. */
    if (CS_KEPT_SHARES)
        kept->count = kept->times_ns[count - 1] >= frame_ns + CS_RADIUS_NS ? count : 0;
    CS_EACH_CHANNEL(c) out[c] = cs_finish_sum(&sums[c]);
}

#endif
