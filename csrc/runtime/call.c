/* The frame of a call: setting up, failing, keeping time, and noticing an interrupt. */
#define _POSIX_C_SOURCE 200809L
#include "runtime/runtime.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

#define POLL_SECONDS 0.025

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return (double)t.tv_sec + 1e-9 * (double)t.tv_nsec;
}

/* Apart from its caller, so that the runtime is no local of the function that calls setjmp. */
static __attribute__((noinline)) void attempt(pdx_runtime *rt, void (*body)(pdx_runtime *, void *),
                                              void *argument) {
    if (setjmp(rt->escape)) return;
    if (!rt->kernels)
        pdx_fail(rt, PDX_ERROR_ISA,
                 "POT_DUALEX_ISA must be one of portable, avx2, avx512 and neon that this CPU has");
    if (rt->control.threads < 0) pdx_fail(rt, PDX_ERROR_ARGUMENT, "threads must not be negative");
    body(rt, argument);
}

pdx_error pdx_guarded_frame(const pdx_frame *frame, void (*body)(pdx_runtime *, void *),
                            void *argument) {
    pdx_runtime rt;
    memset(&rt, 0, sizeof rt);
    rt.kernels = frame->kernels;
    if (frame->control) rt.control = *frame->control;
    rt.workspace = frame->workspace;
    rt.message = frame->message;
    if (rt.message) rt.message[0] = '\0';
    rt.started = now();
    rt.next_poll = POLL_SECONDS;

    attempt(&rt, body, argument);

    pdx_pool_close(&rt);
    pdx_free_blocks(rt.workspace, rt.scratch);
    if (frame->kept && rt.error == PDX_OK)
        *frame->kept = rt.kept;
    else
        pdx_free_blocks(rt.workspace, rt.kept);
    return rt.error;
}

void pdx_fail(pdx_runtime *rt, pdx_error error, const char *format, ...) {
    if (rt->message) {
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(rt->message, PDX_MESSAGE_SIZE, format, arguments);
        va_end(arguments);
    }
    rt->error = error;
    longjmp(rt->escape, 1);
}

double pdx_elapsed(const pdx_runtime *rt) { return now() - rt->started; }

bool pdx_task_cancelled(pdx_runtime *rt, int worker) {
    if (__atomic_load_n(&rt->stopping, __ATOMIC_RELAXED)) return true;
    if (worker != 0 || !rt->control.interrupted || pdx_elapsed(rt) < rt->next_poll) return false;
    const bool stop = rt->control.interrupted(rt->control.user) != 0;
    rt->next_poll = pdx_elapsed(rt) + POLL_SECONDS;
    if (stop) __atomic_store_n(&rt->stopping, 1, __ATOMIC_RELAXED);
    return stop;
}

void pdx_poll(pdx_runtime *rt) {
    if (pdx_task_cancelled(rt, 0)) pdx_fail(rt, PDX_ERROR_INTERRUPTED, "interrupted");
}
