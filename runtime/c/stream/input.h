/* Validates each incoming sample and adds it to its sensor's queue. A gap or a clock reset starts a
   new block. This is the port of Python's `runtime.sensor_buffer`. */
#ifndef CS_INPUT_H
#define CS_INPUT_H

#include "queue.h"
#include "segments.h"

#define CS_MAX_MAGNITUDE 1e9f
#define CS_MAX_SHARED_TIMESTAMP 64

/* Magnitudes are ordered as their bits are, with NaN last, so this needs no FPU. */
CS_INLINE int cs_is_plausible(float value) {
    cs_pun given, limit;
    given.value = value, limit.value = CS_MAX_MAGNITUDE;
    return (given.bits & 0x7fffffffu) <= limit.bits;
}

CS_INLINE void cs_store(cs_stream *stream, cs_queue *queue, const float *values, int channels) {
    if (queue->count + queue->pending == queue->capacity) cs_make_room(stream, queue);
    float *stored = cs_at(queue, queue->count + queue->pending)->values;
    CS_EACH_CHANNEL(c) stored[c] = values[c];
}

/* Keeps a sample that shares the last timestamp, as those of one Bluetooth packet do. Pending
   samples are spread out evenly when the next timestamp arrives. */
CS_SELDOM void cs_add_pending(cs_stream *stream, cs_queue *queue, const float *values,
                              int channels) {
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

/* Gives the pending samples even steps after `last_ns`. `step_ns` has up to 34 bits. It is divided
   in two halves, because a 64-bit division takes a microcontroller 1 kB of flash. */
CS_SELDOM void cs_spread_pending(cs_queue *queue, int64_t last_ns, int64_t step_ns) {
    const uint32_t parts = (uint32_t)queue->pending + 1, high = (uint32_t)(step_ns >> 16);
    const uint32_t low = high % parts << 16 | ((uint32_t)step_ns & 0xffff);
    const int64_t whole_ns = ((int64_t)(high / parts) << 16) + low / parts;
    CS_ROLLED for (uint32_t part = 1; part < parts; part++)
        cs_commit(queue, last_ns + part * whole_ns + part * (low % parts) / parts, 0);
}

static void cs_accept_sample(cs_stream *stream, int sensor, int64_t timestamp_ns,
                             const float *values) {
    cs_queue *queue = &stream->queues[sensor];
    const int channels = cs_first_channel[sensor + 1] - cs_first_channel[sensor];
    int valid = timestamp_ns > -CS_MAX_TIMESTAMP_NS && timestamp_ns < CS_MAX_TIMESTAMP_NS;
    CS_EACH_CHANNEL(c) valid &= cs_is_plausible(values[c]);
    if (!valid) {
        stream->irregular.invalid++;
        return;
    }
    if (queue->open) {
        const int64_t last_ns = cs_at(queue, queue->count - 1)->timestamp_ns;
        const int64_t step = timestamp_ns - last_ns;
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
            if (queue->pending && step > queue->pending) cs_spread_pending(queue, last_ns, step);
            queue->pending = 0;
        }
    }
    cs_store(stream, queue, values, channels);
    cs_commit(queue, timestamp_ns, !queue->open);
    queue->open = 1;
}

#endif
