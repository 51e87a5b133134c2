/* Drives a C export from standard input to standard output. Built with -DNAME, -DUPPER, -DHEADER.

   driver windows [PATH]               windows in; the path's name, then the outputs, out
   driver stream SAMPLES [HOP TAU_MS]  samples in as vectors.py packs them; each prediction out

   With -DSTORED, the stream applies the classifier in personal.h, and follows a band. */
#include HEADER
#if defined(STORED)
#include "personal.h"
#endif

#if defined(FIRMWARE)
#include "board.h"
#define GET read_input
#define PUT write_output
#define MEMORY(type, name, count, most) static type name[most]
static int32_t number_in(const char *text) {
    int32_t number = 0;
    while (*text) number = 10 * number + (*text++ - '0');
    return number;
}
#elif __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>
#define GET(memory, size) fread(memory, size, 1, stdin)
#define PUT(memory, size) fwrite(memory, size, 1, stdout)
#define number_in atoi
/* At its exact size, where AddressSanitizer sees one byte too many. */
#define MEMORY(type, name, count, most) static type *name; name = malloc((count) * sizeof(type))
#else
#include "../../profiling/targets/runner/bare.h"
#define GET(memory, size) transfer(SYS_READ, 0, memory, size)
#define PUT(memory, size) transfer(SYS_WRITE, 1, memory, size)
#define MEMORY(type, name, count, most) static type name[most]
#endif

#define JOIN(a, b) a##_##b
#define OF(a, b) JOIN(a, b)
#define VALUES (OF(UPPER, WINDOW) * OF(UPPER, CHANNELS))

static void put_window(const OF(NAME, prediction) *found, void *context) {
    const OF(NAME, stream) *stream = context;
    const int64_t whole[3] = {found->start_ns, found->end_ns, found->label};
    PUT(whole, sizeof whole);
    PUT(&found->confidence, 8);
    PUT(found->probabilities, 8 * (size_t)found->classes);
    if (!OF(UPPER, DETECTS_EVENTS)) PUT(stream->frames, sizeof stream->frames);
}

static int run_stream(size_t count, int32_t hop, double smoothing_s) {
    MEMORY(OF(NAME, stream), stream, 1, 1);
    MEMORY(OF(NAME, sample), samples, count, 1000);
    struct {
        int32_t sensor, count;
        int64_t timestamp_ns;
    } head;
    float values[OF(UPPER, CHANNELS)];
    if (!OF(NAME, open)(stream, samples, count, put_window, stream) ||
        (hop >= 0 && !OF(NAME, configure)(stream, hop, smoothing_s, 0.5)))
        return 3;
#if defined(STORED)
    static const OF(NAME, wearer) wearer = CSTOOL_WEARER;
    if (!OF(NAME, set_personalization)(stream, &wearer)) return 3;
#if OF(UPPER, RING)
    static OF(NAME, band) band;
    OF(NAME, follow)(stream, &band);
#endif
#endif
    while (GET(&head, sizeof head) && GET(values, 4 * (size_t)head.count))
        OF(NAME, push)(stream, head.sensor, head.timestamp_ns, values);
    OF(NAME, flush)(stream);
    PUT(&stream->irregular, sizeof stream->irregular);
    return 0;
}

static int run_windows(const char *path) {
    MEMORY(OF(NAME, arena), arena, 1, 1);
    MEMORY(float, window, VALUES, VALUES);
    float outputs[OF(UPPER, CLASSES) + OF(UPPER, EMBEDDING)];
    OF(NAME, init)(arena);
    if (path && !OF(NAME, use_path)(arena, path)) return 3;
    for (path = OF(NAME, path)(arena); *path; path++) PUT(path, 1);
    PUT("\n", 1);
    while (GET(window, 4 * VALUES)) {
        OF(NAME, run)(arena, window, outputs, outputs + OF(UPPER, CLASSES));
        PUT(outputs, sizeof outputs);
    }
    return 0;
}

int main(int count, char **given) {
    if (given[1][0] == 'w') return run_windows(count == 3 ? given[2] : NULL);
    if (count == 3) return run_stream((size_t)number_in(given[2]), -1, 0);
    return run_stream((size_t)number_in(given[2]), (int32_t)number_in(given[3]),
                      (double)number_in(given[4]) / 1000);
}
