/* One sensor's values at a point of the model's grid. Time is in periods of the model's rate,
   counted from the segment's origin, so frame k lies at time k. */

#define CS_SNAP (1.0 / 32) /* A sample this near a frame is that frame. */
#define CS_RATE_STEPS 16   /* The steps over which the sensor's rate is judged. */
#define CS_FAST_STEP 0.9   /* With a mean step below this, the sensor has to be filtered. */
#define CS_REACH 4         /* The low-pass filter looks this far back and ahead. */
#define CS_CELLS 8         /* Its taps in each period. */

static double cs_periods(const cs_stream *stream, int64_t timestamp_ns) {
    return (double)(timestamp_ns - stream->origin_ns) / CS_PERIOD_NS;
}

static double cs_time(const cs_stream *stream, const cs_queue *queue, int32_t index) {
    return cs_periods(stream, cs_at(queue, index)->timestamp_ns);
}

/* The first sample in use that is not before `time`, or else the head's last. */
static int32_t cs_first_from(const cs_stream *stream, const cs_queue *queue, double time) {
    int32_t index = queue->needed;
    while (index < queue->head_count - 1 && cs_time(stream, queue, index) < time) index++;
    return index;
}

/* Judged by the steps that lead up to the frame, so that no frame waits for it. */
static int cs_is_fast(const cs_stream *stream, const cs_queue *queue, int32_t nearest) {
    int32_t steps = queue->head_count - 1 - queue->needed;
    steps = steps < CS_RATE_STEPS ? steps : CS_RATE_STEPS;
    const int32_t last = nearest > queue->needed + steps ? nearest : queue->needed + steps;
    return cs_time(stream, queue, last) - cs_time(stream, queue, last - steps) < CS_FAST_STEP * steps;
}

/* Whether no sample still to come can change a frame that the head covers. */
static int cs_is_settled(const cs_stream *stream, const cs_queue *queue, double frame) {
    if (cs_head_is_closed(queue)) return 1;
    if (queue->head_count - queue->needed <= CS_RATE_STEPS) return 0;
    return cs_time(stream, queue, queue->head_count - 1) >= frame + CS_REACH ||
           !cs_is_fast(stream, queue, cs_first_from(stream, queue, frame - CS_SNAP));
}

/* The filter, integrated twice up to `time` from the frame. */
static double cs_ramp_response(double time) {
    const double cells = (time + CS_REACH) * CS_CELLS;
    if (cells <= 0) return 0;
    if (cells >= 2 * CS_REACH * CS_CELLS) return time; /* It is symmetric, and its sum is 1. */
    const int cell = (int)cells;
    const double part = cells - cell, tap = cs_step_response[cell + 1] - cs_step_response[cell];
    return cs_ramp_responses[cell] + part * (cs_step_response[cell] + part * tap / 2) / CS_CELLS;
}

/* The lines between samples are a sum of ramps, so the filter's answer is a sum over samples. */
static void cs_filter(const cs_stream *stream, const cs_queue *queue, double frame, int32_t index,
                      int channels, float *out) {
    double sums[CS_MAX_SENSOR_CHANNELS];
    double time = cs_time(stream, queue, index) - frame, response = cs_ramp_response(time);
    for (int c = 0; c < channels; c++) sums[c] = (double)cs_at(queue, index)->values[c];
    for (; index < queue->head_count - 1 && time < CS_REACH; index++) {
        const float *from = cs_at(queue, index)->values, *to = cs_at(queue, index + 1)->values;
        const double later = cs_time(stream, queue, index + 1) - frame;
        const double next = cs_ramp_response(later);
        const double share = later > time ? 1 - (next - response) / (later - time) : time < 0;
        for (int c = 0; c < channels; c++) sums[c] += share * ((double)to[c] - (double)from[c]);
        time = later, response = next;
    }
    for (int c = 0; c < channels; c++) out[c] = (float)sums[c];
}

/* Also notes which samples later frames can do without. */
static void cs_interpolate(const cs_stream *stream, cs_queue *queue, double frame, int channels,
                           float *out) {
    const int32_t nearest = cs_first_from(stream, queue, frame - CS_SNAP);
    int32_t reached = cs_first_from(stream, queue, frame - CS_REACH);
    reached -= reached > queue->needed;
    const double after = cs_time(stream, queue, nearest);
    const float *to = cs_at(queue, nearest)->values;
    if (cs_is_fast(stream, queue, nearest)) {
        cs_filter(stream, queue, frame, reached, channels, out);
    } else if (after - frame <= CS_SNAP || nearest == queue->needed) {
        for (int c = 0; c < channels; c++) out[c] = to[c];
    } else {
        const double before = cs_time(stream, queue, nearest - 1);
        const float *from = cs_at(queue, nearest - 1)->values;
        for (int c = 0; c < channels; c++) {
            const double slope = ((double)to[c] - (double)from[c]) / (after - before);
            out[c] = (float)(slope * (frame - before) + (double)from[c]);
        }
    }
    const int32_t keep = reached < nearest - CS_RATE_STEPS ? reached : nearest - CS_RATE_STEPS;
    if (keep > queue->needed) queue->needed = keep;
}
