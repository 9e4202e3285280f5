/* What one call of the library owns: its memory, its threads, its clock and its way out.
 *
 * Failure is not returned: pdx_fail jumps to pdx_guarded, which frees every block and joins every
 * thread. So only the calling thread may allocate or fail, and never inside pdx_parallel. */
#ifndef PDX_RUNTIME_H
#define PDX_RUNTIME_H

#include <setjmp.h>
#include <stdbool.h>
#include <stddef.h>

#include "include/pot_dualex.h"

#define PDX_MIN(x, y) ((x) < (y) ? (x) : (y))
#define PDX_MAX(x, y) ((x) > (y) ? (x) : (y))

typedef struct pdx_block pdx_block;
typedef struct pdx_pool pdx_pool;

#define PDX_MOST_WORKERS 64
#define PDX_SIZE_CLASSES 16

/* Freed blocks that wait to be used again. Those of class k hold 64 << k bytes. */
struct pdx_workspace {
    pdx_block *spare[PDX_SIZE_CLASSES];
    size_t bytes; /* of them all */
};

typedef struct {
    const struct pdx_kernels *kernels;
    pdx_control control;
    double started, next_poll;
    int stopping; /* atomic: a callback asked to stop */

    pdx_block *scratch; /* newest first */
    pdx_block *kept;    /* outlives the call if it succeeds */
    int64_t serial;
    pdx_workspace *workspace; /* or NULL */
    pdx_pool *pool;

    jmp_buf escape;
    pdx_error error;
    char *message;
} pdx_runtime;

/* What a runtime is set up from. All but the kernels may be NULL. */
typedef struct {
    const struct pdx_kernels *kernels;
    const pdx_control *control;
    char *message;
    void **kept; /* receives the kept blocks on success */
    pdx_workspace *workspace;
} pdx_frame;

/* Runs body in a fresh runtime. */
pdx_error pdx_guarded_frame(const pdx_frame *frame, void (*body)(pdx_runtime *, void *),
                            void *argument);
static inline pdx_error pdx_guarded(const struct pdx_kernels *kernels, const pdx_control *control,
                                    char *message, void **kept, void (*body)(pdx_runtime *, void *),
                                    void *argument) {
    return pdx_guarded_frame(&(pdx_frame){kernels, control, message, kept, NULL}, body, argument);
}
void pdx_fail(pdx_runtime *rt, pdx_error error, const char *format, ...)
    __attribute__((noreturn, format(printf, 3, 4)));

/* Seconds since the call began. */
double pdx_elapsed(const pdx_runtime *rt);
/* Leaves the call if the user interrupted it. Costs a clock read: call it every few ms. */
void pdx_poll(pdx_runtime *rt);
/* The same inside a task, which should return early on true; pdx_parallel then leaves the call. */
bool pdx_task_cancelled(pdx_runtime *rt, int worker);

/* Memory: aligned to a cache line, never NULL, and freed at the end of the call at the latest. */
void *pdx_alloc(pdx_runtime *rt, int64_t count, size_t size);
void *pdx_alloc_zero(pdx_runtime *rt, int64_t count, size_t size);
void *pdx_alloc_copy(pdx_runtime *rt, const void *source, int64_t count, size_t size);
double *pdx_alloc_filled(pdx_runtime *rt, int64_t count, double value);
/* The block keeps its contents and its age, so a later mark does not release it. */
void *pdx_resize(pdx_runtime *rt, void *data, int64_t count, size_t size);
void pdx_free(pdx_runtime *rt, void *data);
/* pdx_release frees every block allocated since the mark was taken. */
int64_t pdx_mark(const pdx_runtime *rt);
void pdx_release(pdx_runtime *rt, int64_t mark);
/* The same but for one of them, which is then the only block newer than the mark. */
void pdx_release_but(pdx_runtime *rt, int64_t mark, void *data);
/* Makes a block (or NULL) older than every mark, and returns it. */
void *pdx_outlast(pdx_runtime *rt, void *data);
/* Moves a block to those that outlive the call, and returns it. */
void *pdx_keep(pdx_runtime *rt, void *data);
/* Frees a list of blocks, into the workspace if there is one. */
void pdx_free_blocks(pdx_workspace *workspace, void *blocks);
void pdx_empty_workspace(pdx_workspace *workspace);

#define PDX_NEW(rt, type, count) ((type *)pdx_alloc(rt, count, sizeof(type)))
#define PDX_ZEROS(rt, type, count) ((type *)pdx_alloc_zero(rt, count, sizeof(type)))
#define PDX_COPY(rt, type, source, count) ((type *)pdx_alloc_copy(rt, source, count, sizeof(type)))

/* Threads. Tasks go to whichever worker is free, so a result may depend on the task but never on
 * the worker, which only picks scratch space. Worker 0 is the calling thread. */
typedef void (*pdx_task)(void *context, int task, int worker);
/* How many workers `tasks` tasks deserve when together they touch `work` matrix entries. */
static inline int pdx_deserved_workers(int tasks, double work) {
    const double repaid = work / 32768; /* handing a task over costs about so many */
    return (int)PDX_MIN(repaid, (double)PDX_MIN(tasks, PDX_MOST_WORKERS));
}
/* How many they get. */
int pdx_workers(pdx_runtime *rt, int tasks, double work);
void pdx_parallel(pdx_runtime *rt, int workers, int tasks, pdx_task run, void *context);
/* Covers 0..count with ranges, of items that each take `work`. Where the ranges end depends on the
 * threads, so no result may. */
typedef void (*pdx_range_task)(void *context, int64_t first, int64_t end);
void pdx_parallel_ranges(pdx_runtime *rt, int64_t count, double work, pdx_range_task run,
                         void *context);
void pdx_pool_close(pdx_runtime *rt);
int pdx_usable_cpus(void);
/* For tests: with POT_DUALEX_OVERSUBSCRIBE=1, a call that asks for more threads than there are CPUs
 * gets them all, however little work it has. */
bool pdx_may_oversubscribe(void);

/* Where part `index` of `parts` equal parts of 0..count starts. */
static inline int64_t pdx_part_start(int64_t count, int parts, int index) {
    return count * index / parts;
}

/* Denormal arithmetic is a hundred times slower. Restore the mode before anything can fail. */
uint64_t pdx_flush_denormals(void);
void pdx_restore_denormals(uint64_t mode);

#endif
