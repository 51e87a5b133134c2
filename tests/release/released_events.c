/* Uses what the header of an event detector added in the second release, for the prefix imu_fp32. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "imu_fp32.h"

#if IMU_FP32_DETECTS_EVENTS != 1 || IMU_FP32_RING != 0
#error "The macros that describe a detector have changed."
#endif

#define CHECK(condition) \
    ((condition) ? (void)0 : (fprintf(stderr, "Line %d: %s\n", __LINE__, #condition), exit(1)))

/* This compiles only if `object` has exactly this type. */
#define TYPED(type, object) do { type *typed = &(object); (void)typed; } while (0)

static void count(const imu_fp32_prediction *event, void *events) {
    TYPED(const int64_t, event->start_ns);
    TYPED(const int64_t, event->end_ns);
    TYPED(const int, event->label);
    TYPED(const double, event->confidence);
    CHECK(event->label >= 1 && event->label < event->classes && event->start_ns < event->end_ns);
    CHECK(event->confidence == event->probabilities[event->label] && !event->unfamiliar);
    ++*(int *)events;
}

int main(void) {
    static imu_fp32_stream stream;
    static imu_fp32_sample samples[IMU_FP32_SAMPLES(50, 100)];
    static imu_fp32_lessons lessons;
    static float embedding[IMU_FP32_EMBEDDING];
    int events = 0;
    CHECK(!strcmp(imu_fp32_labels[0], "background") && sizeof(imu_fp32_peak) > 0);
    imu_fp32_forget(&lessons);
    CHECK(!imu_fp32_learn(&lessons, 1, embedding));
    CHECK(imu_fp32_open(&stream, samples, sizeof samples / sizeof *samples, count, &events));
    CHECK(!imu_fp32_configure(&stream, 2 * IMU_FP32_HOP, 0, 0.5));
    CHECK(imu_fp32_configure(&stream, IMU_FP32_HOP, 0, 0));
    /* Rest, a push to the left that is then braked, and rest again. */
    for (int frame = 0; frame < 200; frame++) {
        const float at = (float)(frame - 80) / 32, moves = at > 0 && at < 1;
        const float speed = moves * 30 * at * at * (1 - at) * (1 - at);
        const float acc[] = {moves * -52 * at * (1 - at) * (1 - 2 * at), 0, 9.81f};
        const float gyro[] = {0, -0.15f * speed, 0.5f * speed};
        imu_fp32_push(&stream, IMU_FP32_ACC, frame * INT64_C(20000000), acc);
        imu_fp32_push(&stream, IMU_FP32_GYRO, frame * INT64_C(20000000), gyro);
    }
    imu_fp32_flush(&stream);
    CHECK(events >= 1);
    return 0;
}
