/* A C export under the names that the app's bridge looks for. Built with -DSOURCE. */
#include SOURCE

#define EXPORTED __attribute__((visibility("default")))

EXPORTED const int32_t cstool_sizes[5] = {CS_WINDOW, CS_CHANNELS, CS_CLASSES, CS_EMBEDDING,
                                          (int32_t)sizeof(CS_NAME(arena))};

EXPORTED void cstool_init(void *arena) { CS_NAME(init)(arena); }

EXPORTED const char *cstool_path(const void *arena) { return CS_NAME(path)(arena); }

EXPORTED void cstool_run(void *arena, const float *window, float *probabilities, float *embedding) {
    CS_NAME(run)(arena, window, probabilities, embedding);
}
