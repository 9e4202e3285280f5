/* The thread pool and the frame of a call. */
#define _POSIX_C_SOURCE 200809L
#include <pthread.h>
#include <sched.h>

#include "check.h"
#include "kernels/kernels.h"
#include "runtime/runtime.h"

#define MUCH_WORK 1e9
#define MOST_TASKS 100

static pdx_error guarded(int threads, int (*interrupted)(void *),
                         void (*body)(pdx_runtime *, void *)) {
    const pdx_control control = {threads, interrupted, NULL, NULL};
    return pdx_guarded(pdx_current_kernels(), &control, NULL, NULL, body, NULL);
}

/* Plain counters: ThreadSanitizer then checks that a round's start and end order the accesses. */
typedef struct {
    int workers, runs[MOST_TASKS], by_worker[MOST_TASKS];
    pthread_t caller;
} tally;

static void count_task(void *context, int task, int worker) {
    tally *counts = context;
    CHECK(0 <= worker && worker < counts->workers);
    CHECK((worker == 0) == (pthread_equal(pthread_self(), counts->caller) != 0));
    counts->runs[task]++;
    counts->by_worker[worker]++;
}

static void each_task_runs_once(pdx_runtime *rt, void *unused) {
    (void)unused;
    for (int round = 0; round < 3 * MOST_TASKS; round++) {
        const int tasks = round * 7 % MOST_TASKS;
        tally counts = {.workers = pdx_workers(rt, tasks, MUCH_WORK), .caller = pthread_self()};
        CHECK(counts.workers <= rt->control.threads);
        pdx_parallel(rt, counts.workers, tasks, count_task, &counts);
        for (int task = 0; task < MOST_TASKS; task++) CHECK(counts.runs[task] == (task < tasks));
    }
}

static void meet(void *context, int task, int worker) {
    (void)task, (void)worker;
    __atomic_sub_fetch((int *)context, 1, __ATOMIC_SEQ_CST);
    while (__atomic_load_n((int *)context, __ATOMIC_SEQ_CST)) sched_yield();
}

static void tasks_run_at_the_same_time(pdx_runtime *rt, void *unused) {
    (void)unused;
    const int workers = PDX_MIN(rt->control.threads, PDX_MOST_WORKERS);
    int absent = workers;
    CHECK(pdx_workers(rt, MOST_TASKS, MUCH_WORK) == workers);
    pdx_parallel(rt, workers, workers, meet, &absent);
    CHECK(absent == 0);
}

static void little_work_wakes_nobody(pdx_runtime *rt, void *unused) {
    (void)unused;
    if (rt->control.threads <= pdx_usable_cpus()) CHECK(pdx_workers(rt, MOST_TASKS, 1e4) == 1);
    CHECK(pdx_workers(rt, 1, MUCH_WORK) == 1);
}

static int always(void *user) {
    (void)user;
    return 1;
}

static void run_until_cancelled(void *context, int task, int worker) {
    (void)task;
    while (!pdx_task_cancelled(context, worker)) sched_yield();
}

static void endless_round(pdx_runtime *rt, void *unused) {
    (void)unused;
    pdx_parallel(rt, pdx_workers(rt, 8, MUCH_WORK), 8, run_until_cancelled, rt);
}

static void fail_with_threads_running(pdx_runtime *rt, void *unused) {
    each_task_runs_once(rt, unused);
    pdx_fail(rt, PDX_ERROR_COST, "on purpose");
}

static void *call_from_a_thread(void *unused) {
    CHECK(guarded(3, NULL, each_task_runs_once) == PDX_OK);
    return unused;
}

static void check_denormal_mode(void) {
    volatile double tiny = 1e-300, divisor = 1e10;
    const uint64_t mode = pdx_flush_denormals();
    volatile double flushed = tiny / divisor;
    pdx_restore_denormals(mode);
    CHECK(flushed == 0 && tiny / divisor > 0);
}

int main(void) {
    CHECK(pdx_may_oversubscribe()); /* else no more workers would run than there are CPUs */
    const int counts[] = {1, 2, 3, 8, 200};
    for (int k = 0; k < COUNT_OF(counts); k++) {
        CHECK(guarded(counts[k], NULL, each_task_runs_once) == PDX_OK);
        CHECK(guarded(counts[k], NULL, little_work_wakes_nobody) == PDX_OK);
        CHECK(guarded(counts[k], always, endless_round) == PDX_ERROR_INTERRUPTED);
        CHECK(guarded(counts[k], NULL, tasks_run_at_the_same_time) == PDX_OK);
    }
    CHECK(guarded(3, NULL, fail_with_threads_running) == PDX_ERROR_COST);
    CHECK(guarded(-1, NULL, each_task_runs_once) == PDX_ERROR_ARGUMENT);
    pthread_t callers[3];
    for (int k = 0; k < 3; k++) CHECK(!pthread_create(&callers[k], NULL, call_from_a_thread, NULL));
    for (int k = 0; k < 3; k++) pthread_join(callers[k], NULL);
    check_denormal_mode();
    return 0;
}
