/* Times a C export from a shell, as the app's Benchmark does. Built with -DNAME, -DUPPER, -DHEADER.

   Standard input holds a `job`, its golden windows, and their probabilities. Standard output gets
   the raw samples as JSON. */
#include "bare.h"
#include HEADER

#define JOIN(a, b) a##_##b
#define OF(a, b) JOIN(a, b)
#define VALUES (OF(UPPER, WINDOW) * OF(UPPER, CHANNELS))

enum { MAX_WINDOWS = 16, MAX_KEPT = 4000, PAPER_RUNS = 10, MONOTONIC = 1, PROCESS_CPU = 2 };

static struct {
    int64_t windows, repeat_ns, repeats, paced_windows, hop_ns, cores;
    double tolerance;
} job;
static float windows[MAX_WINDOWS][VALUES], expected[MAX_WINDOWS][OF(UPPER, CLASSES)];
static float probabilities[OF(UPPER, CLASSES)], embedding[OF(UPPER, EMBEDDING)];
static OF(NAME, arena) arena;
static int64_t kept[MAX_KEPT], clock_cost_ns;
static char output[4096], input[4096];
static size_t written;
static int turn;

static void flush(void) { written -= transfer(SYS_WRITE, 1, output, written); }

static void say(const char *text) {
    for (; *text; text++) {
        if (written == sizeof output) flush();
        if (written < sizeof output) output[written++] = *text;
    }
}

/* A negative number is one that the system does not tell. */
static void say_number(const char *before, int64_t number) {
    char digits[20], *first = digits + sizeof digits;
    say(before);
    if (number < 0) {
        say("null");
        return;
    }
    for (*--first = 0; number || !*first; number /= 10) *--first = (char)('0' + number % 10);
    say(first);
}

static void say_list(const char *before, const int64_t *numbers, int count) {
    say(before);
    for (int i = 0; i < count; i++) say_number(i ? "," : "[", numbers[i]);
    say("]");
}

static int64_t now_ns(long clock) {
    long time[2] = {0, 0};
    system_call(SYS_CLOCK, clock, (long)time, 0, 0);
    return (int64_t)time[0] * 1000000000 + time[1];
}

/* The sum of the numbers on the lines that begin with `key`. */
static int64_t total_in(const char *path, const char *key) {
    const long file = system_call(SYS_OPENAT, -100, (long)path, 0, 0);
    int64_t total = -1, number = 0;
    int matched = 0;
    if (file < 0) return -1;
    for (size_t size; (size = transfer(SYS_READ, (int)file, input, sizeof input));) {
        for (const char *c = input; c < input + size; c++) {
            const int whole = matched >= 0 && !key[matched];
            if (*c == '\n') {
                if (whole) total = (total < 0 ? 0 : total) + number;
                matched = 0, number = 0;
            } else if (whole) {
                if (*c >= '0' && *c <= '9') number = 10 * number + (*c - '0');
            } else if (matched >= 0) {
                matched = key[matched] == *c ? matched + 1 : -1;
            }
        }
    }
    system_call(SYS_CLOSE, file, 0, 0, 0);
    return total;
}

static void say_memory(const char *before) {
    say(before);
    say_number("{\"pss_kb\":", total_in("/proc/self/smaps", "Pss:"));
    say_number(",\"rss_kb\":", total_in("/proc/self/status", "VmRSS:"));
    say_number(",\"peak_rss_kb\":", total_in("/proc/self/status", "VmHWM:"));
    say("}");
}

static int64_t once(void) {
    turn = turn + 1 < job.windows ? turn + 1 : 0;
    const int64_t start_ns = now_ns(MONOTONIC);
    OF(NAME, run)(&arena, windows[turn], probabilities, embedding);
    const int64_t took_ns = now_ns(MONOTONIC) - start_ns - clock_cost_ns;
    return took_ns > 0 ? took_ns : 1;
}

/* With `hop_ns`, so many windows at that pace; without, a tight loop for so long. When the room
   for durations is full, every other one goes. */
static void loop(const char *before, int64_t extent, int64_t hop_ns) {
    const int64_t cpu_before_ns = now_ns(PROCESS_CPU), start_ns = now_ns(MONOTONIC);
    int64_t runs = 0, stride = 1;
    int count = 0;
    for (; !runs || (hop_ns ? runs : now_ns(MONOTONIC) - start_ns) < extent; runs++) {
        if (hop_ns) {
            const int64_t due_ns = start_ns + (runs + 1) * hop_ns;
            const long due[2] = {(long)(due_ns / 1000000000), (long)(due_ns % 1000000000)};
            while (system_call(SYS_SLEEP, MONOTONIC, 1, (long)due, 0) == -4) continue; /* EINTR */
        }
        const int64_t took_ns = once();
        if (runs & (stride - 1)) continue;
        if (count == MAX_KEPT) {
            for (count = 0; count < MAX_KEPT / 2; count++) kept[count] = kept[2 * count];
            stride *= 2;
        }
        kept[count++] = took_ns;
    }
    const int64_t wall_ns = now_ns(MONOTONIC) - start_ns, cpu_ns = now_ns(PROCESS_CPU) - cpu_before_ns;
    if (!before) return;
    say(before);
    say_number("{\"runs\":", runs);
    say_number(",\"wall_ns\":", wall_ns);
    say_number(",\"cpu_ns\":", cpu_ns);
    say_list(",\"latencies_ns\":", kept, count);
    say("}");
}

static float golden_difference(void) {
    float largest = 0;
    for (int w = 0; w < job.windows; w++) {
        OF(NAME, run)(&arena, windows[w], probabilities, embedding);
        for (int c = 0; c < OF(UPPER, CLASSES); c++) {
            const float difference = __builtin_fabsf(probabilities[c] - expected[w][c]);
            if (!(difference <= largest)) largest = difference <= 1 ? difference : 1;
        }
    }
    return largest;
}

static int refuse(const char *why) {
    written = 0;
    say(why), flush();
    return 1;
}

static int take(void *memory, size_t size) { return transfer(SYS_READ, 0, memory, size) == size; }

int main(int count, char **arguments) {
    (void)count, (void)arguments;
    if (!take(&job, sizeof job) || job.windows < 1 || job.windows > MAX_WINDOWS ||
        !take(windows, (size_t)job.windows * sizeof *windows) ||
        !take(expected, (size_t)job.windows * sizeof *expected))
        return refuse("the runner's job is damaged");
    const unsigned long cores = (unsigned long)job.cores;
    if (cores && system_call(SYS_AFFINITY, 0, sizeof cores, (long)&cores, 0))
        return refuse("the system keeps the shell off those cores");
    /* The clock is a system call here, which can take as long as a small model. */
    clock_cost_ns = INT64_MAX;
    for (int i = 0; i < MAX_KEPT; i++) {
        const int64_t start_ns = now_ns(MONOTONIC);
        kept[i] = now_ns(MONOTONIC) - start_ns;
        if (kept[i] < clock_cost_ns) clock_cost_ns = kept[i];
    }
    say_memory("{\"idle\":");
    const int64_t before_ns = now_ns(MONOTONIC);
    OF(NAME, init)(&arena);
    say_number(",\"load_ns\":", now_ns(MONOTONIC) - before_ns);
    for (int i = 0; i < PAPER_RUNS; i++) kept[i] = once();
    say_list(",\"first_ns\":", kept, PAPER_RUNS);
    const double difference = (double)golden_difference();
    if (difference > job.tolerance) return refuse("its answers to the golden windows are wrong here");
    say_number(",\"golden_difference\":", (int64_t)(difference * 1e12));
    say("e-12,\"engine\":\"cstool C, "), say(OF(NAME, path)(&arena)), say("\"");
    say_memory(",\"loaded\":");
    loop(NULL, job.repeat_ns, 0); /* To warm up. */
    for (int i = 0; i < job.repeats; i++) loop(i ? "," : ",\"tight\":[", job.repeat_ns, 0);
    say("]");
    if (job.paced_windows) loop(",\"paced\":", job.paced_windows, job.hop_ns);
    say("}\n"), flush();
    return 0;
}
