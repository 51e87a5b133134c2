/* Calibrates and fits on the commands of `vectors.lessons`, then prints a JSON row for each window.
   It is built like driver.c. With -DSTORED it uses the bundle's personal.h in place of its own
   fit. The argument `band` makes the rows those of `band_vectors.expected`, and `fixed` leaves the
   band unfollowed. */
#include HEADER
#include <stdio.h>

#ifdef STORED
#include "personal.h"
#else
#define CSTOOL_WEARER {0}
#endif

#define JOIN(a, b) a##_##b
#define OF(a, b) JOIN(a, b)

static OF(NAME, stream) stream;
static OF(NAME, sample) samples[8000];
static OF(NAME, calibration_statistics) lessons;
static OF(NAME, wearer) fitted;
static const OF(NAME, wearer) stored = CSTOOL_WEARER;
static int learning = -1, failed;
static char mode;

#if OF(UPPER, RING)
static OF(NAME, band) band;
#define LEARN(label) OF(NAME, learn_window)(&lessons, label, found->embedding, found->window)

static void print_band(const OF(NAME, prediction) *found) {
    const OF(NAME, band_state) *state = found->band;
    int dead = 0;
    for (int e = 0; e < OF(UPPER, CHANNELS); e++) dead |= state->dead[e] << e;
    printf("[%d,%f,%d,%f,%d,%d", state->status, state->turn, state->flipped, state->gain, dead,
           found->unfamiliar);
    for (int i = 0; i < found->classes; i++) printf(",%.9f", found->raw_probabilities[i]);
    printf("]\n");
}
#else
#define LEARN(label) OF(NAME, learn)(&lessons, label, found->embedding)
#endif

static void on_prediction(const OF(NAME, prediction) *found, void *context) {
    (void)context;
    if (learning >= 0) {
        failed |= !LEARN(learning);
        failed |= LEARN(OF(UPPER, MAX_CLASSES) - 1);
        return;
    }
#if OF(UPPER, RING)
    if (mode == 'b') {
        print_band(found);
        return;
    }
#endif
    printf("[%lld,%lld,%d,%d", (long long)found->start_ns, (long long)found->end_ns, found->label,
           found->unfamiliar);
    for (int i = 0; i < found->classes; i++) printf(",%.9f", found->probabilities[i]);
    printf("]\n");
}

int main(int count, char **given) {
    struct {
        int32_t sensor, count;
        int64_t timestamp_ns;
    } head;
    float values[OF(UPPER, CHANNELS)];
    OF(NAME, forget)(&lessons);
    failed = !OF(NAME, open)(&stream, samples, 8000, on_prediction, NULL) ||
             OF(NAME, fit)(&lessons, &fitted) || OF(NAME, wear)(&stream, &fitted);
    mode = count > 1 ? given[1][0] : 0;
#if OF(UPPER, RING)
    if (mode != 'f') OF(NAME, follow)(&stream, &band);
#endif
    while (fread(&head, sizeof head, 1, stdin) && fread(values, 4, (size_t)head.count, stdin)) {
        if (head.sensor >= 0) {
            OF(NAME, push)(&stream, head.sensor, head.timestamp_ns, values);
            continue;
        }
        OF(NAME, flush)(&stream);
        learning = (int)head.timestamp_ns;
        /* Fitting at every command shows that calibration can go on after a fit. */
        if (OF(NAME, fit)(&lessons, &fitted) && learning < 0)
            failed |= !OF(NAME, wear)(&stream, stored.classes ? &stored : &fitted);
    }
    OF(NAME, flush)(&stream);
    return failed;
}
