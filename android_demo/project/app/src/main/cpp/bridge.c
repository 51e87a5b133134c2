/* The native half of org.cstool.demo.engines.Native.

   Engines are opened with dlopen, so a process pays only for the one that it uses, and a bundle's
   C needs no new APK. The file includes no C library header, so that it builds without an NDK. */
#include <jni.h>
#include <stddef.h>
#include <stdint.h>

#include "litert.h"
#include "system.h"

#define METHOD(type, name) JNIEXPORT type JNICALL Java_org_cstool_demo_engines_Native_##name
#define JNI_CALLER JNIEnv *env __attribute__((unused)), jclass owner __attribute__((unused))
#define HANDLE(type, handle) ((type *)(intptr_t)(handle))

static void fail(JNIEnv *env, const char *message) {
    (*env)->ThrowNew(env, (*env)->FindClass(env, "org/cstool/runtime/CstoolException"), message);
}

static void *open_library(JNIEnv *env, jstring path) {
    const char *text = (*env)->GetStringUTFChars(env, path, NULL);
    void *library = text ? dlopen(text, RTLD_LAZY_BINDING) : NULL;
    if (text) (*env)->ReleaseStringUTFChars(env, path, text);
    if (text && !library) fail(env, dlerror());
    return library;
}

/* ---- A bundle's C export ---- */

typedef struct {
    void *library, *arena;
    void (*run)(void *arena, const float *window, float *probabilities, float *embedding);
    const char *(*path)(const void *arena);
    jint sizes[3];
    float values[];
} c_engine;

METHOD(jlong, openC)(JNI_CALLER, jstring path, jint values, jint classes, jint embedding) {
    void *library = open_library(env, path);
    if (!library) return 0;
    const int32_t *sizes = dlsym(library, "cstool_sizes");
    const int fits = sizes && sizes[0] * sizes[1] == values && sizes[2] == classes && sizes[3] == embedding;
    c_engine *engine = fits ? calloc(1, sizeof *engine + 4 * (size_t)(values + classes + embedding)) : NULL;
    if (!engine || !(engine->arena = calloc(1, (size_t)sizes[4]))) {
        free(engine), dlclose(library);
        fail(env, "its shapes are not those of the card");
        return 0;
    }
    engine->library = library;
    engine->sizes[0] = values, engine->sizes[1] = classes, engine->sizes[2] = embedding;
    *(void **)&engine->run = dlsym(library, "cstool_run");
    *(void **)&engine->path = dlsym(library, "cstool_path");
    void (*init)(void *arena);
    *(void **)&init = dlsym(library, "cstool_init");
    init(engine->arena);
    return (jlong)(intptr_t)engine;
}

METHOD(jstring, pathOfC)(JNI_CALLER, jlong handle) {
    const c_engine *engine = HANDLE(c_engine, handle);
    return (*env)->NewStringUTF(env, engine->path(engine->arena));
}

METHOD(void, runC)(JNI_CALLER, jlong handle, jfloatArray window,
                   jfloatArray probabilities, jfloatArray embedding) {
    c_engine *engine = HANDLE(c_engine, handle);
    float *first = engine->values + engine->sizes[0], *second = first + engine->sizes[1];
    (*env)->GetFloatArrayRegion(env, window, 0, engine->sizes[0], engine->values);
    if ((*env)->ExceptionCheck(env)) return;
    engine->run(engine->arena, engine->values, first, second);
    (*env)->SetFloatArrayRegion(env, probabilities, 0, engine->sizes[1], first);
    if ((*env)->ExceptionCheck(env)) return;
    (*env)->SetFloatArrayRegion(env, embedding, 0, engine->sizes[2], second);
}

METHOD(void, closeC)(JNI_CALLER, jlong handle) {
    c_engine *engine = HANDLE(c_engine, handle);
    dlclose(engine->library), free(engine->arena), free(engine);
}

/* ---- LiteRT ---- */

METHOD(jlong, openLiteRt)(JNI_CALLER, jstring library_path, jstring model_path,
                          jint threads, jintArray tensor_sizes) {
    jint sizes[LITERT_TENSORS];
    (*env)->GetIntArrayRegion(env, tensor_sizes, 0, LITERT_TENSORS, sizes);
    if ((*env)->ExceptionCheck(env)) return 0;
    void *library = open_library(env, library_path);
    const char *path = library ? (*env)->GetStringUTFChars(env, model_path, NULL) : NULL;
    if (!path) return 0;
    litert *engine = calloc(1, sizeof *engine);
    const char *failed = engine ? litert_open(engine, library, path, threads, sizes) : "calloc";
    (*env)->ReleaseStringUTFChars(env, model_path, path);
    if (!failed) return (jlong)(intptr_t)engine;
    if (engine) litert_close(engine);
    free(engine);
    fail(env, failed);
    return 0;
}

/* Copies the input (index 0) from `array`, or an output into it at `first`. Returns 0 on failure. */
static int copy_tensor(JNIEnv *env, litert *engine, int index, jfloatArray array, jint first) {
    void *memory;
    if (engine->LiteRtLockTensorBuffer(engine->buffers[index], &memory, index ? LITERT_READ : LITERT_WRITE)) {
        fail(env, "LiteRT cannot lock a buffer. Choose another engine.");
        return 0;
    }
    if (index)
        (*env)->SetFloatArrayRegion(env, array, first, engine->sizes[index], memory);
    else
        (*env)->GetFloatArrayRegion(env, array, 0, engine->sizes[index], memory);
    engine->LiteRtUnlockTensorBuffer(engine->buffers[index]);
    return !(*env)->ExceptionCheck(env);
}

METHOD(void, runLiteRt)(JNI_CALLER, jlong handle, jfloatArray window,
                        jfloatArray probabilities, jfloatArray embedding) {
    litert *engine = HANDLE(litert, handle);
    if (!copy_tensor(env, engine, 0, window, 0)) return;
    if (engine->LiteRtRunCompiledModel(engine->compiled, 0, 1, engine->buffers, engine->output_count, engine->outputs)) {
        fail(env, "LiteRT cannot run the model. Choose another engine.");
        return;
    }
    if (!copy_tensor(env, engine, 1, embedding, 0)) return;
    for (jint index = 2, first = 0; index < LITERT_TENSORS; first += engine->sizes[index++])
        if (engine->sizes[index] && !copy_tensor(env, engine, index, probabilities, first)) return;
}

METHOD(void, closeLiteRt)(JNI_CALLER, jlong handle) {
    litert_close(HANDLE(litert, handle));
    free(HANDLE(litert, handle));
}

/* ---- For the benchmark ---- */

METHOD(jlong, processCpuNs)(JNI_CALLER) {
    system_time time = {0, 0};
    clock_gettime(PROCESS_CPU_CLOCK, &time);
    return (jlong)time.seconds * 1000000000 + time.nanoseconds;
}

METHOD(jboolean, pinThread)(JNI_CALLER, jint cores) {
    const unsigned long mask = (uint32_t)cores;
    return sched_setaffinity(0, sizeof mask, &mask) == 0;
}
