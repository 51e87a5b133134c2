/* Uses every public function, type, field and macro of the released header, for the prefix imu_fp32.
   The model has the default IMU signal and the classes run, still and walk. A stream's members other
   than `irregular`, and with them those of its samples and queues, were never public. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "imu_fp32.h"

#ifndef IMU_FP32_H
#error "The include guard has changed."
#endif

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "Line %d: %s\n", __LINE__, #condition), exit(1)))

/* This compiles only if `object` has exactly this type. */
#define TYPED(type, object) do { type *typed = &(object); (void)typed; } while (0)

/* Each initialiser compiles only while its function keeps the released signature. */
static const struct {
    void (*init)(imu_fp32_arena *);
    void (*run)(imu_fp32_arena *, const float *, float *, float *);
    const char *(*path)(const imu_fp32_arena *);
    int (*use_path)(imu_fp32_arena *, const char *);
    void (*forget)(imu_fp32_lessons *);
    int (*learn)(imu_fp32_lessons *, int, const float *);
    int (*fit)(imu_fp32_lessons *, imu_fp32_wearer *);
    void (*adapt)(const imu_fp32_wearer *, const float *, const float *, float *);
    int (*open)(imu_fp32_stream *, imu_fp32_sample *, size_t, imu_fp32_callback *, void *);
    void (*push)(imu_fp32_stream *, int, int64_t, const float *);
    void (*flush)(imu_fp32_stream *);
    void (*reset)(imu_fp32_stream *);
    int (*configure)(imu_fp32_stream *, int32_t, double, double);
    int (*wear)(imu_fp32_stream *, const imu_fp32_wearer *);
} api = {
    imu_fp32_init,  imu_fp32_run,   imu_fp32_path,      imu_fp32_use_path, imu_fp32_forget,
    imu_fp32_learn, imu_fp32_fit,   imu_fp32_adapt,     imu_fp32_open,     imu_fp32_push,
    imu_fp32_flush, imu_fp32_reset, imu_fp32_configure, imu_fp32_wear,
};

static const int64_t period_ns = 20000000;
static const float at_rest[IMU_FP32_CHANNELS] = {0, 9.81f, 0, 0, 0, 0};
static float probabilities[IMU_FP32_CLASSES], embedding[IMU_FP32_EMBEDDING];
static imu_fp32_wearer wearer;

static void check_constants(void) {
    CHECK(IMU_FP32_RATE_HZ == 50 && IMU_FP32_WINDOW == 200 && IMU_FP32_HOP == 50);
    CHECK(IMU_FP32_CHANNELS == 6 && IMU_FP32_CLASSES == 3 && IMU_FP32_DIRECTIONS >= 1);
    CHECK(IMU_FP32_MAX_CLASSES >= IMU_FP32_CLASSES + 8);
    CHECK(IMU_FP32_ACC == 0 && IMU_FP32_GYRO == 1 && IMU_FP32_SENSORS == 2);
    TYPED(const char *const, imu_fp32_labels[0]);
    CHECK(!strcmp(imu_fp32_labels[0], "run") && !strcmp(imu_fp32_labels[2], "walk"));
    TYPED(const int32_t, imu_fp32_sizes[0]);
    CHECK(imu_fp32_sizes[0] == IMU_FP32_WINDOW && imu_fp32_sizes[1] == IMU_FP32_CHANNELS);
    CHECK(imu_fp32_sizes[2] == IMU_FP32_CLASSES && imu_fp32_sizes[3] == IMU_FP32_EMBEDDING);
    CHECK(imu_fp32_sizes[4] == (int32_t)sizeof(imu_fp32_arena));
}

static void check_single_window(void) {
    static imu_fp32_arena arena;
    static float window[IMU_FP32_WINDOW * IMU_FP32_CHANNELS];
    for (int frame = 0; frame < IMU_FP32_WINDOW; frame++)
        memcpy(window + frame * IMU_FP32_CHANNELS, at_rest, sizeof at_rest);
    TYPED(int, arena.path);
    TYPED(float, arena.memory[0]);
    api.init(&arena);
    CHECK(api.use_path(&arena, "scalar") && !api.use_path(&arena, "abacus"));
    CHECK(!strcmp(api.path(&arena), "scalar"));
    api.run(&arena, window, probabilities, NULL);
    CHECK(fabsf(probabilities[0] + probabilities[1] + probabilities[2] - 1) < 1e-4f);
    api.run(&arena, window, probabilities, embedding);
}

static void check_wearer(void) {
    static imu_fp32_lessons lessons;
    /* A released wearer.h initialises the fields by position. */
    static const imu_fp32_wearer stored = {1, {{2}}, {{3}}, {4}};
    float adapted[IMU_FP32_MAX_CLASSES];
    CHECK(stored.classes == 1 && stored.means[0][0] == 2);
    CHECK(stored.weights[0][0] == 3 && stored.biases[0] == 4);
    TYPED(int32_t, lessons.counts[IMU_FP32_MAX_CLASSES - 1]);
    TYPED(double, lessons.means[IMU_FP32_MAX_CLASSES - 1][IMU_FP32_DIRECTIONS - 1]);
    TYPED(double, lessons.scatter[IMU_FP32_DIRECTIONS - 1][IMU_FP32_DIRECTIONS - 1]);
    TYPED(int32_t, wearer.classes);
    TYPED(float, wearer.means[IMU_FP32_MAX_CLASSES - 1][IMU_FP32_DIRECTIONS - 1]);
    TYPED(float, wearer.weights[IMU_FP32_MAX_CLASSES - 1][IMU_FP32_DIRECTIONS - 1]);
    TYPED(float, wearer.biases[IMU_FP32_MAX_CLASSES - 1]);
    api.forget(&lessons);
    CHECK(!api.fit(&lessons, &wearer) && !api.learn(&lessons, -1, embedding));
    CHECK(api.learn(&lessons, IMU_FP32_CLASSES, embedding) && lessons.counts[IMU_FP32_CLASSES] == 1);
    CHECK(api.fit(&lessons, &wearer) && wearer.classes == IMU_FP32_CLASSES + 1);
    api.adapt(&wearer, probabilities, embedding, adapted);
    CHECK(fabsf(adapted[0] + adapted[1] + adapted[2] + adapted[3] - 1) < 1e-4f);
}

typedef struct {
    int windows, classes;
} tally;

static void count(const imu_fp32_prediction *found, void *context) {
    tally *seen = context;
    TYPED(const int64_t, found->start_ns);
    TYPED(const int64_t, found->end_ns);
    TYPED(const int, found->label);
    TYPED(const double, found->confidence);
    TYPED(const double *const, found->probabilities);
    TYPED(const float *const, found->raw_probabilities);
    TYPED(const float *const, found->embedding);
    TYPED(const int, found->classes);
    TYPED(const int, found->unfamiliar);
    CHECK(found->end_ns - found->start_ns == IMU_FP32_WINDOW * period_ns);
    CHECK(found->label >= -1 && found->label < found->classes);
    CHECK(found->label < 0 || found->confidence == found->probabilities[found->label]);
    CHECK(fabsf(found->embedding[0] - embedding[0]) < 1e-2f);
    if (found->classes == IMU_FP32_CLASSES)
        CHECK(fabsf(found->raw_probabilities[0] - probabilities[0]) < 1e-2f);
    seen->windows++;
    seen->classes = found->classes;
}

static void push_rest(imu_fp32_stream *stream, int frames) {
    for (int frame = 0; frame < frames; frame++) {
        api.push(stream, IMU_FP32_ACC, frame * period_ns, at_rest);
        api.push(stream, IMU_FP32_GYRO, frame * period_ns, at_rest + 3);
    }
    api.flush(stream);
}

static void check_stream(void) {
    static imu_fp32_stream stream;
    static imu_fp32_sample samples[IMU_FP32_SAMPLES(50, 100)];
    imu_fp32_irregularities *irregular = &stream.irregular;
    tally seen = {0, 0};
    CHECK(sizeof(imu_fp32_queue) > 0);
    TYPED(uint32_t, irregular->gaps);
    TYPED(uint32_t, irregular->clock_resets);
    TYPED(uint32_t, irregular->late);
    TYPED(uint32_t, irregular->repeated);
    TYPED(uint32_t, irregular->invalid);
    TYPED(uint32_t, irregular->unmatched);
    CHECK(!api.open(&stream, samples, 1, count, &seen));
    CHECK(api.open(&stream, samples, sizeof samples / sizeof *samples, count, &seen));
    push_rest(&stream, IMU_FP32_WINDOW + 2 * IMU_FP32_HOP);
    CHECK(seen.windows == 3 && seen.classes == IMU_FP32_CLASSES);
    api.push(&stream, IMU_FP32_SENSORS, 0, at_rest);
    CHECK(irregular->invalid == 1);
    api.reset(&stream);
    CHECK(irregular->invalid == 0);
    CHECK(!api.configure(&stream, 0, 0, 0) && api.configure(&stream, 2 * IMU_FP32_HOP, 0.5, 0.5));
    CHECK(api.wear(&stream, &wearer));
    push_rest(&stream, IMU_FP32_WINDOW + 2 * IMU_FP32_HOP);
    CHECK(seen.windows == 3 + 2 && seen.classes == IMU_FP32_CLASSES + 1);
    CHECK(api.wear(&stream, NULL));
}

int main(void) {
    check_constants();
    check_single_window();
    check_wearer();
    check_stream();
    return 0;
}
