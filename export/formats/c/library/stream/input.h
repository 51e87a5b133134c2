/* Sorts one sensor's samples into stretches: strictly increasing timestamps, and no gap. */

#define CS_MAX_MAGNITUDE 1e9f
#define CS_MAX_TIMESTAMP_NS ((int64_t)1 << 62)
#define CS_MAX_SHARED_TIMESTAMP 64

typedef CS_NAME(stream) cs_stream;
typedef CS_NAME(queue) cs_queue;
typedef CS_NAME(sample) cs_sample;

static void cs_make_room(cs_stream *stream, cs_queue *queue);

/* Counted from the oldest. */
static cs_sample *cs_at(const cs_queue *queue, int32_t index) {
    index += queue->oldest;
    return queue->samples + (index < queue->capacity ? index : index - queue->capacity);
}

/* The head is the oldest stretch. */
static int64_t cs_head_end_ns(const cs_queue *queue) {
    return cs_at(queue, queue->head_count - 1)->timestamp_ns;
}

static int cs_head_is_closed(const cs_queue *queue) {
    return queue->head_count < queue->count || !queue->open;
}

/* Drop samples of the head. If that is all of them, the next stretch takes its place. */
static void cs_drop_oldest(cs_queue *queue, int32_t count) {
    queue->oldest = (int32_t)(cs_at(queue, count) - queue->samples);
    queue->count -= count;
    queue->head_count -= count;
    queue->first_needed = queue->first_needed > count ? queue->first_needed - count : 0;
    if (queue->head_count || !queue->count) return;
    queue->start_ns = cs_at(queue, 0)->timestamp_ns;
    do queue->head_count++;
    while (queue->head_count < queue->count && !cs_at(queue, queue->head_count)->starts_block);
}

/* The sample that already lies after the last one becomes part of a stretch. */
static void cs_commit(cs_queue *queue, int64_t timestamp_ns, int starts_block) {
    cs_sample *sample = cs_at(queue, queue->count);
    sample->timestamp_ns = timestamp_ns;
    sample->starts_block = starts_block;
    if (!queue->count) queue->start_ns = timestamp_ns;
    if (!queue->count || (queue->head_count == queue->count && !starts_block)) queue->head_count++;
    queue->count++;
}

static void cs_store(cs_stream *stream, cs_queue *queue, const float *values, int channels) {
    if (queue->count + queue->pending == queue->capacity) cs_make_room(stream, queue);
    for (int c = 0; c < channels; c++)
        cs_at(queue, queue->count + queue->pending)->values[c] = values[c];
}

/* Keep a sample that shares the last timestamp, as those of one Bluetooth packet do. */
static void cs_add_pending(cs_stream *stream, cs_queue *queue, const float *values, int channels) {
    const float *last = cs_at(queue, queue->count + queue->pending - 1)->values;
    int same = 1;
    for (int c = 0; c < channels; c++) same &= values[c] == last[c];
    if (same || queue->pending + 1 >= CS_MAX_SHARED_TIMESTAMP ||
        queue->pending + 3 > queue->capacity) {
        stream->irregular.repeated++;
    } else {
        cs_store(stream, queue, values, channels);
        queue->pending++;
    }
}

static void cs_close(cs_queue *queue) { queue->open = queue->pending = 0; }

static void cs_accept_sample(cs_stream *stream, int sensor, int64_t timestamp_ns,
                             const float *values) {
    cs_queue *queue = &stream->queues[sensor];
    const int channels = cs_first_channel[sensor + 1] - cs_first_channel[sensor];
    int valid = timestamp_ns > -CS_MAX_TIMESTAMP_NS && timestamp_ns < CS_MAX_TIMESTAMP_NS;
    for (int c = 0; c < channels; c++) valid &= cs_abs(values[c]) <= CS_MAX_MAGNITUDE;
    if (!valid) {
        stream->irregular.invalid++;
        return;
    }
    if (queue->open) {
        const int64_t last_ns = cs_at(queue, queue->count - 1)->timestamp_ns;
        const int64_t step = timestamp_ns - last_ns, parts = queue->pending + 1;
        if (step > CS_MAX_GAP_NS || step < -CS_MAX_GAP_NS) {
            ++*(step > 0 ? &stream->irregular.gaps : &stream->irregular.clock_resets);
            cs_close(queue);
        } else if (step <= 0) {
            if (step)
                stream->irregular.late++;
            else
                cs_add_pending(stream, queue, values, channels);
            return;
        } else {
            for (int64_t part = 1; part < parts && step >= parts; part++)
                cs_commit(queue, last_ns + part * step / parts, 0);
            queue->pending = 0;
        }
    }
    cs_store(stream, queue, values, channels);
    cs_commit(queue, timestamp_ns, !queue->open);
    queue->open = 1;
}
