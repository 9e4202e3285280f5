/* Products with a kernel that is computed from the cost as they go, in float64. */
#include "solvers/entropic/operator.h"

#include <math.h>
#include <string.h>

#include "runtime/sum.h"

#define LIGHT_COLUMN 1e-3 /* of the mean weight */

enum {
    SUMS,
    SQUARES,
    PER_CHUNK,
    X = PER_CHUNK,
    PER_WORKER
}; /* the vectors of one product */

typedef struct {
    const pdx_operator *op;
    const pdx_product *products;
    int count;
    double *paid_by_row; /* for each product, or NULL */
    double *by_chunk;    /* added up in order afterwards */
    double *by_worker;   /* lined up with a row that lists its columns */
    double *entries;     /* a row for each worker */
} computed_pass;

static double *of_chunk(const computed_pass *pass, int chunk, int k) {
    return pass->by_chunk + ((int64_t)chunk * pass->count + k) * PER_CHUNK * pass->op->stride;
}

static void multiply_row(const computed_pass *pass, const pdx_row *row, const double *entries,
                         int k) {
    const pdx_kernels *kernels = pass->op->rt->kernels;
    const pdx_product *product = &pass->products[k];
    const int64_t stride = pass->op->stride, i = row->index;
    double *whole = of_chunk(pass, row->chunk, k), *own = whole;
    const double *x = product->x;
    if (row->columns) {
        own = pass->by_worker + ((int64_t)row->worker * pass->count + k) * PER_WORKER * stride;
        x = own + X * stride;
    }
    if (row->columns && row->first) {
        kernels->array.gather(product->x, row->columns, row->count, own + X * stride);
        memset(own, 0, (size_t)row->count * sizeof *own);
        if (product->squares) memset(own + SQUARES * stride, 0, (size_t)row->count * sizeof *own);
    }

    double paid = 0;
    const double dot = product->dots[i] =
        pass->paid_by_row ? kernels->scaling.priced_dot(entries, x, row->cost, row->count, &paid)
                          : kernels->array.dot(entries, x, row->count);
    const double weight = pdx_row_weight(product, i, dot);
    if (pass->paid_by_row) pass->paid_by_row[k * (int64_t)pass->op->cost->n + i] = weight * paid;
    if (!product->sums) return;
    kernels->array.axpy(weight, entries, row->count, own);
    if (product->squares)
        kernels->scaling.add_squares(pdx_square_weight(product, i, dot, weight), entries,
                                     row->count, own + SQUARES * stride);
    for (int32_t at = 0; row->columns && row->last && at < row->count; at++) {
        whole[row->columns[at]] += own[at];
        if (product->squares)
            whole[SQUARES * stride + row->columns[at]] += own[SQUARES * stride + at];
    }
}

static void compute_row(void *context, const pdx_row *row) {
    const computed_pass *pass = context;
    const pdx_operator *op = pass->op;
    const bool stored = op->form == PDX_DOUBLES && !row->columns;
    double *entries = stored ? (double *)op->dense + row->index * op->stride
                             : pass->entries + row->worker * op->stride;
    const uint64_t mode = pdx_flush_denormals();
    const pdx_gibbs_row exponents = pdx_gibbs_row_of(&op->gibbs, row);
    if (!stored) op->rt->kernels->gibbs.row(&exponents, entries);
    for (int k = 0; k < pass->count; k++) multiply_row(pass, row, entries, k);
    pdx_restore_denormals(mode);
}

/* K diag(x), with x raised to `least`. */
static pdx_gibbs times_x(const pdx_operator *op, const double *x, double least) {
    const pdx_array_kernels *array = &op->rt->kernels->array;
    const int32_t m = op->cost->m;
    pdx_gibbs gibbs = op->gibbs;
    gibbs.t = PDX_NEW(op->rt, double, m);
    for (int32_t j = 0; j < m; j++) gibbs.t[j] = PDX_MAX(x[j], least);
    array->log(gibbs.t, m, gibbs.t);
    array->axpy(1, op->gibbs.t, m, gibbs.t);
    return gibbs;
}

static void sweep_products(const pdx_operator *op, double depth, const pdx_product *products,
                           int count, double *paid) {
    pdx_runtime *rt = op->rt;
    const pdx_cost *cost = op->cost;
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    pdx_window window;
    if (cost->ops->prepare && count == 1) {
        /* A light column adds nothing to the plan, but a step needs its sum all the same. */
        const pdx_gibbs scaled = times_x(op, products->x, paid ? 0 : LIGHT_COLUMN / cost->m);
        window = pdx_gibbs_window(rt, cost, &scaled, -depth);
        window.u = NULL;
        sweep.window = &window;
    }
    const int64_t vectors = count * op->stride;
    computed_pass pass = {op,
                          products,
                          count,
                          paid ? PDX_ZEROS(rt, double, (int64_t)count * cost->n) : NULL,
                          PDX_ZEROS(rt, double, vectors *PER_CHUNK *sweep.chunks),
                          PDX_NEW(rt, double, vectors *PER_WORKER *sweep.workers),
                          PDX_NEW(rt, double, op->stride *sweep.workers)};
    sweep.by_column[0] = op->gibbs.v;
    sweep.by_column[1] = op->gibbs.t;
    sweep.visit = compute_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    for (int k = 0; k < count; k++) {
        for (int chunk = 0; products[k].sums && chunk < sweep.chunks; chunk++) {
            const double *share = of_chunk(&pass, chunk, k);
            rt->kernels->array.axpy(1, share, cost->m, products[k].sums);
            if (products[k].squares)
                rt->kernels->array.axpy(1, share + SQUARES * op->stride, cost->m,
                                        products[k].squares);
        }
        if (paid)
            paid[k] = pdx_weighted_sum(pass.paid_by_row + (int64_t)k * cost->n, NULL, cost->n);
    }
}

static void separable_product(const pdx_operator *op, const pdx_product *product, double *paid) {
    pdx_runtime *rt = op->rt;
    const pdx_array_kernels *array = &rt->kernels->array;
    const pdx_cost *cost = op->cost;
    pdx_gibbs gibbs = times_x(op, product->x, 0);
    double *log_dots = PDX_NEW(rt, double, cost->n), *s = PDX_NEW(rt, double, cost->n);
    pdx_gibbs_log_rows(rt, cost, &gibbs, log_dots);
    array->exp(log_dots, cost->n, product->dots);
    array->log(product->weights, cost->n, s);
    for (int32_t i = 0; i < cost->n; i++)
        s[i] += isinf(log_dots[i]) ? log_dots[i]
                                   : (product->divide ? product->softness - 1 : 1) * log_dots[i];
    gibbs.s = s;
    if (paid) *paid = pdx_separable_cost(rt, cost, &gibbs);
    if (!product->sums) return;
    gibbs.t = op->gibbs.t;
    pdx_gibbs_log_columns(rt, cost, &gibbs, product->sums);
    array->exp(product->sums, cost->m, product->sums);
}

void pdx_computed_products(const pdx_operator *op, double depth, const pdx_product *products,
                           int count, double *paid) {
    const pdx_cost *cost = op->cost;
    /* Products share a sweep unless each would skip different pairs. */
    const bool apart = cost->ops->log_sum || (cost->ops->prepare && depth < PDX_FULL_DEPTH);
    for (int k = 0; k < count; k++) pdx_clear_sums(&products[k], cost->m);
    for (int k = 0; k < (apart ? count : 1); k++) {
        const int64_t mark = pdx_mark(op->rt);
        if (cost->ops->log_sum)
            separable_product(op, products + k, paid ? paid + k : NULL);
        else
            sweep_products(op, depth, products + k, apart ? 1 : count, paid ? paid + k : NULL);
        pdx_release(op->rt, mark);
    }
}
