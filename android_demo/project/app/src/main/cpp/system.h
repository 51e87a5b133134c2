/* The few functions of the C library that the bridge calls, as Bionic and glibc both have them. */
#ifndef SYSTEM_H
#define SYSTEM_H

#include <stddef.h>

/* RTLD_NOW differs between 32-bit and 64-bit Android. This one is the same everywhere. */
#define RTLD_LAZY_BINDING 1
#define PROCESS_CPU_CLOCK 2

typedef struct {
    long seconds, nanoseconds;
} system_time;

void *calloc(size_t count, size_t size);
void free(void *memory);
int strcmp(const char *a, const char *b);
int clock_gettime(int clock, system_time *time);
int sched_setaffinity(int thread, size_t size, const unsigned long *mask);
void *dlopen(const char *path, int flags);
void *dlsym(void *library, const char *name);
char *dlerror(void);
int dlclose(void *library);

#endif
