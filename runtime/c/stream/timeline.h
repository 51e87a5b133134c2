/* Places frames and windows in time. Both are counted in frames from the origin of the segment. */
#ifndef CS_TIMELINE_H
#define CS_TIMELINE_H

#include "queue.h"

/* Returns a frame's time on the samples' clock. Ties round to even, as in Python. */
static int64_t cs_frame_to_ns(const cs_stream *stream, int64_t frame) {
    const double exact = (double)frame * CS_PERIOD_NS;
    const int64_t whole = (int64_t)exact;
    const double rest = exact - (double)whole;
    return stream->origin_ns + whole + (rest > 0.5 || (rest == 0.5 && whole % 2));
}

/* The frames of padding before the origin. See windows.h. */
#define CS_LEAD (CS_DETECTS_EVENTS ? CS_WINDOW - CS_HOP : 0)

CS_INLINE int cs_opens_segment(const cs_stream *stream) { return stream->window_start == -CS_LEAD; }

#endif
