#include "cost/lattice.h"

#include <math.h>

#define LINES_PER_TASK 8   /* their results are neighbours in memory */
#define TRUSTED_SUM 1e-280 /* a smaller sum of products may have lost terms to underflow */

/* Reduces along the last axis, and writes the new axis first. After every axis has had its turn,
 * they are back in order. */
typedef struct {
    const pdx_kernels *kernels;
    const double *table;
    int32_t from, to;
    int64_t lines;
    const double *in;
    double *out;
    double *scratch; /* per worker */

    const int32_t *source; /* for minima: the cell that each value came from */
    int32_t *new_source;

    double alpha; /* for sums */
    bool weighted;
    const double *kernel, *zeros;
} axis_pass;

static void best_along_line(const axis_pass *pass, int64_t line, int32_t *found) {
    const pdx_search_kernels *search = &pass->kernels->search;
    const double *v = pass->in + line * pass->to;
    for (int64_t p = 0; p < pass->from; p++) {
        const double *c = pass->table + p * pass->to;
        double buckets[PDX_BUCKETS];
        const double least = search->row_least(c, v, pass->to, buckets);
        const int32_t ties = search->row_below(c, v, pass->to, nextafter(least, INFINITY), found);
        int32_t best = ties ? found[0] : 0;
        for (int32_t k = 1; k < ties; k++) best = c[found[k]] < c[best] ? found[k] : best;
        const int64_t at = line * pass->to + best;
        pass->out[p * pass->lines + line] = -least;
        pass->new_source[p * pass->lines + line] = !ties          ? -1
                                                   : pass->source ? pass->source[at]
                                                                  : (int32_t)at;
    }
}

/* A product with the axis's kernel where that is accurate, and else one exponential for each term.
 */
static void sum_along_line(const axis_pass *pass, int64_t line, double *scaled, double *terms) {
    const pdx_kernels *kernels = pass->kernels;
    const double *w = pass->in + line * pass->to;
    double top = -INFINITY;
    for (int32_t q = 0; q < pass->to; q++) top = PDX_MAX(top, w[q]);
    for (int32_t q = 0; q < pass->to; q++) scaled[q] = w[q] - top;
    kernels->array.exp(scaled, pass->to, scaled);
    for (int64_t p = 0; p < pass->from; p++) {
        double shift = top, sum = kernels->array.dot(scaled, pass->kernel + p * pass->to, pass->to);
        if (sum < TRUSTED_SUM && top > -(double)INFINITY) {
            pdx_gibbs_row row = {
                pass->table + p * pass->to, pass->zeros, w, 0, 0, pass->alpha, pass->to};
            shift = kernels->gibbs.peak(&row);
            row.s = -shift;
            sum = kernels->gibbs.row(&row, terms);
            if (pass->weighted) sum = kernels->array.dot(terms, row.c, pass->to);
        }
        pass->out[p * pass->lines + line] = shift + log(sum);
    }
}

static void reduce_lines(void *context, int task, int worker) {
    const axis_pass *pass = context;
    const int64_t stride = pdx_padded(pass->to), first = (int64_t)task * LINES_PER_TASK;
    double *scratch = pass->scratch + 2 * worker * stride;
    for (int64_t line = first; line < PDX_MIN(first + LINES_PER_TASK, pass->lines); line++) {
        if (pass->new_source) {
            best_along_line(pass, line, (int32_t *)(void *)scratch);
        } else {
            const uint64_t mode = pdx_flush_denormals();
            sum_along_line(pass, line, scratch, scratch + stride);
            pdx_restore_denormals(mode);
        }
    }
}

/* Sets the pass up for an axis, once every later axis is done, and takes its last result as input.
 */
static void begin_axis(pdx_runtime *rt, const pdx_separable *cost, int32_t axis, axis_pass *pass) {
    pass->table = cost->tables[axis];
    pass->from = cost->from[axis];
    pass->to = cost->to[axis];
    pass->lines = 1;
    for (int32_t d = 0; d < cost->axes; d++)
        pass->lines *= d < axis ? cost->to[d] : d > axis ? cost->from[d] : 1;
    if (pass->out) pass->in = pass->out;
    pass->out = PDX_NEW(rt, double, pass->lines * pass->from);
}

static void run_axis(pdx_runtime *rt, axis_pass *pass) {
    const int tasks = (int)((pass->lines + LINES_PER_TASK - 1) / LINES_PER_TASK);
    const int workers = pdx_workers(rt, tasks, (double)pass->lines * pass->from * (pass->to + 64));
    pass->scratch = PDX_NEW(rt, double, 2 * workers * pdx_padded(pass->to));
    pdx_parallel(rt, workers, tasks, reduce_lines, pass);
}

const int32_t *pdx_separable_best(pdx_runtime *rt, const pdx_separable *cost, const double *v) {
    axis_pass pass = {.kernels = rt->kernels, .in = v};
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        begin_axis(rt, cost, axis, &pass);
        pass.source = pass.new_source;
        pass.new_source = PDX_NEW(rt, int32_t, pass.lines * pass.from);
        run_axis(rt, &pass);
    }
    return pass.new_source;
}

const double *pdx_separable_log_sum(pdx_runtime *rt, const pdx_separable *cost, double alpha,
                                    const double *w, int weighted_axis) {
    axis_pass pass = {.kernels = rt->kernels, .in = w, .alpha = alpha};
    for (int32_t axis = cost->axes - 1; axis >= 0; axis--) {
        begin_axis(rt, cost, axis, &pass);
        const int32_t size = pass.from * pass.to;
        double *kernel = PDX_NEW(rt, double, size);
        for (int32_t k = 0; k < size; k++) kernel[k] = -alpha * pass.table[k];
        rt->kernels->array.exp(kernel, size, kernel);
        pass.weighted = axis == weighted_axis;
        for (int32_t k = 0; pass.weighted && k < size; k++) kernel[k] *= pass.table[k];
        pass.kernel = kernel;
        pass.zeros = PDX_ZEROS(rt, double, pass.to);
        run_axis(rt, &pass);
    }
    return pass.out;
}
