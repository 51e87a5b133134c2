/* Runs one window so many times on one path: repeat PATH COUNT. Built with -DNAME and -DHEADER. */
#include "../profiling/targets/runner/bare.h"
#include HEADER

#define JOIN(a, b) a##_##b
#define OF(a, b) JOIN(a, b)

int main(int count, char **arguments) {
    static OF(NAME, arena) arena;
    static float window[1 << 16], probabilities[1 << 10];
    OF(NAME, init)(&arena);
    if (count != 3 || !OF(NAME, use_path)(&arena, arguments[1])) return 1;
    for (int64_t left = number_in(arguments[2]); left > 0; left--)
        OF(NAME, run)(&arena, window, probabilities, NULL);
    return 0;
}
