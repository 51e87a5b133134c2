/* The ring buffer of one sensor's samples.

   The samples form contiguous blocks, with strictly increasing timestamps and no gap. The oldest
   block is the head. The newest is open while more samples can join it. */
#ifndef CS_QUEUE_H
#define CS_QUEUE_H

#define CS_MAX_TIMESTAMP_NS ((int64_t)1 << 62)

typedef CS_NAME(stream) cs_stream;
typedef CS_NAME(queue) cs_queue;
typedef CS_NAME(sample) cs_sample;
typedef CS_NAME(prediction) cs_prediction;

#define CS_EACH_QUEUE(queue)                                                                       \
    for (cs_queue *queue = stream->queues; queue < stream->queues + CS_SENSORS; queue++)

/* Keeps a function out of the code that runs for every sample. */
#if defined(__GNUC__)
#define CS_SELDOM static __attribute__((noinline))
#else
#define CS_SELDOM static
#endif

/* Loops up to `channels`. The constant bound lets the compiler keep a few sums in registers. */
#if CS_MAX_SENSOR_CHANNELS <= 4
#define CS_EACH_CHANNEL(c)                                                                         \
    CS_UNROLLED for (int c = 0; c < CS_MAX_SENSOR_CHANNELS; c++)                                   \
        if (CS_CHANNELS == CS_SENSORS * CS_MAX_SENSOR_CHANNELS || c < channels)
#else
#define CS_EACH_CHANNEL(c) for (int c = 0; c < channels; c++)
#endif

/* Returns the sample at `index`, counted from the oldest. */
CS_INLINE cs_sample *cs_at(const cs_queue *queue, int32_t index) {
    index += queue->oldest;
    return queue->samples + (index < queue->capacity ? index : index - queue->capacity);
}

/* Returns the last timestamp of the head, which must not be empty. */
CS_INLINE int64_t cs_head_end_ns(const cs_queue *queue) {
    return cs_at(queue, queue->head_count - 1)->timestamp_ns;
}

CS_INLINE int cs_head_is_closed(const cs_queue *queue) {
    return queue->head_count < queue->count || !queue->open;
}

/* Drops the oldest samples of the head. If none is left, the next block becomes the head. */
CS_INLINE void cs_drop_oldest(cs_queue *queue, int32_t count) {
    queue->oldest = (int32_t)(cs_at(queue, count) - queue->samples);
    queue->count -= count;
    queue->head_count -= count;
    queue->first_needed = queue->first_needed > count ? queue->first_needed - count : 0;
    queue->nearest = queue->nearest > count ? queue->nearest - count : 0;
    if (queue->head_count || !queue->count) return;
    queue->start_ns = cs_at(queue, 0)->timestamp_ns;
    CS_ROLLED for (queue->head_count = 1; queue->head_count < queue->count; queue->head_count++)
        if (cs_at(queue, queue->head_count)->starts_block) break;
}

/* Adds the sample that is already stored after the last one to a block, with this timestamp. */
CS_INLINE void cs_commit(cs_queue *queue, int64_t timestamp_ns, int starts_block) {
    cs_sample *sample = cs_at(queue, queue->count);
    sample->timestamp_ns = timestamp_ns;
    sample->starts_block = starts_block;
    if (!queue->count) queue->start_ns = timestamp_ns;
    if (!queue->count || (queue->head_count == queue->count && !starts_block)) queue->head_count++;
    queue->count++;
}

static void cs_close(cs_queue *queue) { queue->open = queue->pending = 0; }

#endif
