/* Linked over pdx_workers and pdx_parallel by critical_path.py. The core shares out its work as if
 * it had 64 CPUs, and each task is then run here, alone, and timed. */
#define _POSIX_C_SOURCE 200809L
#include <math.h>
#include <time.h>

#include "runtime/runtime.h"

#define MACHINES 4

static const double cores[MACHINES] = {INFINITY, 8, 32, 64};
static double saved[MACHINES]; /* seconds, against one core */

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

int __wrap_pdx_workers(pdx_runtime *rt, int tasks, double work) {
    (void)rt;
    return PDX_MAX(pdx_deserved_workers(tasks, work), 1);
}

void __wrap_pdx_parallel(pdx_runtime *rt, int workers, int tasks, pdx_task run, void *context) {
    double total = 0, longest = 0;
    (void)rt;
    for (int task = 0; task < tasks; task++) {
        const double began = seconds();
        run(context, task, 0);
        const double taken = seconds() - began;
        total += taken, longest = fmax(longest, taken);
    }
    for (int k = 0; k < MACHINES && workers > 1; k++)
        saved[k] += total - fmax(longest, k ? total / fmin(cores[k], workers) : 0);
}

/* Between points if there are any, else between the cells of a square grid. Writes the seconds on
 * one core, and on each of the machines. Returns whether the plan was optimal. */
bool project(int32_t n, int32_t dimension, const double *a, const double *b, const double *x,
             const double *y, double *times) {
    const int32_t side = (int32_t)sqrt(n);
    const pdx_problem problem = {{x ? PDX_POINTS : PDX_GRID, n, n, .x = x, .y = y,
                                  .dimension = dimension, .shape = {side, side}, .spacing = {1, 1}},
                                 a,
                                 b};
    pdx_settings settings;
    pdx_result result;
    pdx_default_settings(&settings);
    for (int k = 0; k < MACHINES; k++) saved[k] = 0;
    const double began = seconds();
    const bool optimal = !pdx_solve(&problem, &settings, &result) && result.status == PDX_OPTIMAL;
    times[0] = seconds() - began;
    for (int k = 0; k < MACHINES; k++) times[k + 1] = times[0] - saved[k];
    pdx_free_result(&result);
    return optimal;
}
