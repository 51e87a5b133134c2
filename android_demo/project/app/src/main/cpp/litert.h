/* One model on the C API of LiteRT 2.3. The AAR has no headers, and the parameters change between
   releases, so this file and the pinned version move together. Handles are opaque pointers. */
#ifndef LITERT_H
#define LITERT_H

#include <stdint.h>

#include "system.h"

enum { LITERT_READ = 0, LITERT_WRITE = 1, LITERT_CPU = 1, LITERT_FLOAT32 = 1 };

typedef struct {
    int32_t element_type;
    uint8_t rank; /* In the low 7 bits. */
    int32_t dimensions[8];
    uint32_t strides[8];
} litert_type;

#define LITERT_FUNCTIONS(each)                                                                     \
    each(int, LiteRtCreateEnvironment, (int, const void *, void **))                               \
    each(int, LiteRtCreateModelFromFile, (void *, const char *, void **))                          \
    each(int, LiteRtCreateOptions, (void **))                                                      \
    each(int, LiteRtSetOptionsHardwareAccelerators, (void *, int))                                 \
    each(int, LiteRtCreateOpaqueOptions, (const char *, void *, void (*)(void *), void **))        \
    each(int, LiteRtAddOpaqueOptions, (void *, void *))                                            \
    each(int, LiteRtCreateCompiledModel, (void *, void *, void *, void **))                        \
    each(int, LiteRtGetModelSignature, (void *, size_t, void **))                                  \
    each(int, LiteRtGetSignatureOutputName, (void *, size_t, const char **))                       \
    each(int, LiteRtGetSignatureInputTensorByIndex, (void *, size_t, void **))                     \
    each(int, LiteRtGetSignatureOutputTensorByIndex, (void *, size_t, void **))                    \
    each(int, LiteRtGetRankedTensorType, (void *, litert_type *))                                  \
    each(int, LiteRtGetCompiledModelInputBufferRequirements, (void *, size_t, size_t, void **))    \
    each(int, LiteRtGetCompiledModelOutputBufferRequirements, (void *, size_t, size_t, void **))   \
    each(int, LiteRtCreateManagedTensorBufferFromRequirements,                                     \
         (void *, const litert_type *, void *, void **))                                           \
    each(int, LiteRtLockTensorBuffer, (void *, void **, int))                                      \
    each(int, LiteRtUnlockTensorBuffer, (void *))                                                  \
    each(int, LiteRtRunCompiledModel, (void *, size_t, size_t, void **, size_t, void **))          \
    each(void, LiteRtDestroyTensorBuffer, (void *))                                                \
    each(void, LiteRtDestroyCompiledModel, (void *))                                               \
    each(void, LiteRtDestroyOptions, (void *))                                                     \
    each(void, LiteRtDestroyModel, (void *))                                                       \
    each(void, LiteRtDestroyEnvironment, (void *))

#define LITERT_FIELD(result, name, parameters) result(*name) parameters;
#define LITERT_FIND(result, name, parameters)                                                      \
    if (!(*(void **)&engine->name = dlsym(library, #name))) return #name " is missing";
#define LITERT_TRY(name, ...)                                                                      \
    if (engine->name(__VA_ARGS__)) return #name " failed"

#define LITERT_TENSORS 5
static const char *const litert_names[LITERT_TENSORS] = {"window", "embedding", "probabilities",
                                                         "placement", "user"};

typedef struct {
    LITERT_FUNCTIONS(LITERT_FIELD)
    void *environment, *model, *options, *compiled;
    void *buffers[LITERT_TENSORS]; /* By `litert_names`; those of size 0 are not there. */
    void *outputs[LITERT_TENSORS]; /* The outputs again, in the order of the signature. */
    int sizes[LITERT_TENSORS];
    size_t output_count;
    char threads[20];
} litert;

static void litert_keep(void *payload) { (void)payload; }

static const char *litert_add_buffer(litert *engine, int index, void *tensor, void *needs) {
    litert_type type;
    int64_t size = 1;
    LITERT_TRY(LiteRtGetRankedTensorType, tensor, &type);
    for (int axis = 0; axis < (type.rank & 127) && axis < 8; axis++) size *= type.dimensions[axis];
    if (type.element_type != LITERT_FLOAT32 || size != engine->sizes[index] || engine->buffers[index])
        return "its shapes are not those of the card";
    LITERT_TRY(LiteRtCreateManagedTensorBufferFromRequirements, engine->environment, &type, needs,
               &engine->buffers[index]);
    return NULL;
}

/* Returns what went wrong, or NULL. `engine` starts as zeros, and is to be closed either way. */
static const char *litert_open(litert *engine, void *library, const char *path, int threads,
                               const int sizes[LITERT_TENSORS]) {
    const char setting[] = "num_threads = 1\n", *failed, *name;
    void *cpu, *signature, *tensor, *needs;
    LITERT_FUNCTIONS(LITERT_FIND)
    for (int i = 0; i < LITERT_TENSORS; i++) {
        engine->sizes[i] = sizes[i];
        engine->output_count += i && sizes[i];
    }
    for (size_t i = 0; i < sizeof setting; i++)
        engine->threads[i] = setting[i] == '1' ? (char)('0' + threads) : setting[i];
    LITERT_TRY(LiteRtCreateEnvironment, 0, NULL, &engine->environment);
    LITERT_TRY(LiteRtCreateModelFromFile, engine->environment, path, &engine->model);
    LITERT_TRY(LiteRtCreateOptions, &engine->options);
    LITERT_TRY(LiteRtSetOptionsHardwareAccelerators, engine->options, LITERT_CPU);
    LITERT_TRY(LiteRtCreateOpaqueOptions, "xnnpack", engine->threads, litert_keep, &cpu);
    LITERT_TRY(LiteRtAddOpaqueOptions, engine->options, cpu);
    LITERT_TRY(LiteRtCreateCompiledModel, engine->environment, engine->model, engine->options,
               &engine->compiled);
    LITERT_TRY(LiteRtGetModelSignature, engine->model, 0, &signature);
    LITERT_TRY(LiteRtGetSignatureInputTensorByIndex, signature, 0, &tensor);
    LITERT_TRY(LiteRtGetCompiledModelInputBufferRequirements, engine->compiled, 0, 0, &needs);
    if ((failed = litert_add_buffer(engine, 0, tensor, needs))) return failed;
    for (size_t output = 0; output < engine->output_count; output++) {
        LITERT_TRY(LiteRtGetSignatureOutputName, signature, output, &name);
        LITERT_TRY(LiteRtGetSignatureOutputTensorByIndex, signature, output, &tensor);
        LITERT_TRY(LiteRtGetCompiledModelOutputBufferRequirements, engine->compiled, 0, output, &needs);
        int index = LITERT_TENSORS - 1;
        while (index && strcmp(name, litert_names[index])) index--;
        if ((failed = litert_add_buffer(engine, index, tensor, needs))) return failed;
        engine->outputs[output] = engine->buffers[index];
    }
    return NULL;
}

static void litert_close(litert *engine) {
    for (int i = 0; i < LITERT_TENSORS; i++)
        if (engine->buffers[i]) engine->LiteRtDestroyTensorBuffer(engine->buffers[i]);
    if (engine->compiled) engine->LiteRtDestroyCompiledModel(engine->compiled);
    if (engine->options) engine->LiteRtDestroyOptions(engine->options);
    if (engine->model) engine->LiteRtDestroyModel(engine->model);
    if (engine->environment) engine->LiteRtDestroyEnvironment(engine->environment);
}

#endif
