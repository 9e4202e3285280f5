/* Interrupts a solve at each of its stages; the next call must be none the worse. */
#define _POSIX_C_SOURCE 200809L
#include <time.h>

#include "problems.h"

int __real_clock_gettime(clockid_t, struct timespec *);
int __wrap_clock_gettime(clockid_t, struct timespec *);

/* The core's stopwatch gains a second at each look, so every chance to ask the caller is taken. */
int __wrap_clock_gettime(clockid_t clock, struct timespec *time) {
    static long looks;
    if (clock != CLOCK_MONOTONIC) return __real_clock_gettime(clock, time);
    *time = (struct timespec){.tv_sec = __atomic_add_fetch(&looks, 1, __ATOMIC_RELAXED)};
    return 0;
}

typedef struct {
    long asked, stop_at;
} countdown;

static int interrupted(void *user) {
    countdown *count = user;
    CHECK(count->asked <= count->stop_at); /* a call that was told to stop asks no more */
    return count->asked++ == count->stop_at;
}

static int progress(void *user, const pdx_report *report) {
    (void)report;
    return interrupted(user);
}

/* Stops at each question in turn, or if there are more than `most`, at that many spread evenly. */
static void interrupt_throughout(const sample *s, int way, int threads, long most) {
    pdx_settings settings = settings_for(way, threads);
    pdx_result expected, result;
    countdown count = {0, INT32_MAX};
    settings.control = (pdx_control){threads, interrupted, progress, &count};
    CHECK(pdx_solve(&s->problem, &settings, &expected) == PDX_OK && count.asked > 0);
    const long questions = count.asked, stride = 1 + questions / most;
    for (long at = 0; at < questions; at += stride) {
        count = (countdown){0, at};
        const pdx_error error = pdx_solve(&s->problem, &settings, &result);
        /* With threads, how often the caller is asked depends on who takes which task. */
        CHECK(error == (count.asked > at ? PDX_ERROR_INTERRUPTED : PDX_OK));
        CHECK(error == PDX_OK || !result.storage);
        pdx_free_result(&result);
    }
    count = (countdown){0, INT32_MAX};
    CHECK(pdx_solve(&s->problem, &settings, &result) == PDX_OK && same_bits(s, &expected, &result));
    volatile double tiny = 1e-300;
    CHECK(tiny / 1e10 > 0); /* no way out left denormals flushed */
    pdx_free_result(&expected);
    pdx_free_result(&result);
}

int main(void) {
    for (int kind = 0; kind < SAMPLE_KINDS; kind++) {
        sample small = new_sample((sample_kind)kind, 3, true);
        sample large = new_sample((sample_kind)kind, LARGE_SIDE, false);
        for (int way = 0; way < COUNT_OF(ways); way++) interrupt_throughout(&small, way, 1, 40);
        for (int way = 0; way < (kind == DENSE ? STAGED_WAYS : 1); way++)
            interrupt_throughout(&large, way, 2, 16);
        free_sample(&small);
        free_sample(&large);
    }
    return 0;
}
