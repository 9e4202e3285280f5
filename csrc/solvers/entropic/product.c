/* Products with a kernel, stored or computed. Sums are kept per chunk and added in order. */
#include "solvers/entropic/operator.h"

#include <math.h>
#include <string.h>

#define WORK_PER_CHUNK 32768.0
#define WORK_PER_CHUNK_COLUMN 96.0 /* keeps a chunk's own sums small beside its work */
#define MOST_CHUNKS 32
#define LIGHT_COLUMN 1e-3    /* of the mean weight */
#define SHARED_ENTRIES 16384 /* rows that stay in the cache while every product reads them */

typedef struct {
    const pdx_operator *op;
    const pdx_product *products;
    int count, chunks;
} stored_pass;

/* Product k with the sums that a chunk adds to. */
static pdx_product share_of(const stored_pass *pass, int chunk, int k) {
    pdx_product product = pass->products[k];
    if (chunk == 0) return product;
    const int64_t stride = pass->op->stride;
    product.sums = pass->op->partial + 2 * ((int64_t)(chunk - 1) * pass->count + k) * stride;
    if (product.squares) product.squares = product.sums + stride;
    return product;
}

static void apply_rows(const pdx_operator *op, int64_t first, int32_t rows, pdx_product product) {
    const pdx_scaling_kernels *scaling = &op->rt->kernels->scaling;
    const int64_t stride = op->stride;
    const int32_t m = op->cost->m;
    product.weights += first;
    product.dots += first;
    if (op->form == PDX_LISTED)
        scaling->listed(op->listed.start + first, op->listed.columns, op->listed.values, rows,
                        &product);
    else if (op->form == PDX_FLOATS)
        scaling->floats((const float *)op->dense + first * stride, stride, rows, m, &product);
    else
        scaling->doubles((const double *)op->dense + first * stride, stride, rows, m, &product);
}

static int64_t chunk_start(const stored_pass *pass, int chunk) {
    const int64_t n = pass->op->cost->n, blocks = (n + PDX_PRODUCT_ROWS - 1) / PDX_PRODUCT_ROWS;
    return PDX_MIN(n, pdx_part_start(blocks, pass->chunks, chunk) * PDX_PRODUCT_ROWS);
}

static void apply_chunk(void *context, int chunk, int worker) {
    const stored_pass *pass = context;
    const pdx_operator *op = pass->op;
    const int64_t end = chunk_start(pass, chunk + 1);
    const int64_t cached = (int64_t)(SHARED_ENTRIES * (double)op->cost->n / op->work);
    const int64_t height =
        pass->count == 1 ? end : (cached / PDX_PRODUCT_ROWS + 2) * PDX_PRODUCT_ROWS;
    for (int k = 0; k < pass->count; k++) {
        const pdx_product product = share_of(pass, chunk, k);
        memset(product.sums, 0, (size_t)op->cost->m * sizeof(double));
        if (product.squares) memset(product.squares, 0, (size_t)op->cost->m * sizeof(double));
    }
    const uint64_t mode = pdx_flush_denormals();
    for (int64_t first = chunk_start(pass, chunk); first < end; first += height) {
        for (int k = 0; k < pass->count; k++) {
            const pdx_product product = share_of(pass, chunk, k);
            apply_rows(op, first, (int32_t)PDX_MIN(height, end - first), product);
        }
    }
    pdx_restore_denormals(mode);
    (void)worker;
}

void pdx_operator_apply(pdx_operator *op, const pdx_product *products, int count) {
    pdx_runtime *rt = op->rt;
    if (op->form == PDX_COMPUTED) {
        for (int k = 0; k < count; k++) pdx_computed_product(op, op->depth, &products[k], NULL);
        return;
    }
    const double work = op->work * count;
    const double wanted =
        PDX_MIN(work / WORK_PER_CHUNK, PDX_MAX(2, op->work / op->cost->m / WORK_PER_CHUNK_COLUMN));
    stored_pass pass = {op, products, count, 1};
    while (2 * pass.chunks <= PDX_MIN(wanted, MOST_CHUNKS)) pass.chunks *= 2;
    const int64_t size = 2 * (int64_t)(pass.chunks - 1) * count * op->stride;
    if (size > op->partial_size) {
        pdx_free(rt, op->partial);
        op->partial = pdx_outlast(rt, PDX_NEW(rt, double, op->partial_size = size));
    }
    pdx_parallel(rt, pdx_workers(rt, pass.chunks, work), pass.chunks, apply_chunk, &pass);
    for (int k = 0; k < count; k++) {
        for (int chunk = 1; chunk < pass.chunks; chunk++) {
            const pdx_product share = share_of(&pass, chunk, k);
            rt->kernels->array.axpy(1, share.sums, op->cost->m, products[k].sums);
            if (share.squares)
                rt->kernels->array.axpy(1, share.squares, op->cost->m, products[k].squares);
        }
    }
}

typedef struct {
    const pdx_operator *op;
    const pdx_product *product;
    double *paid_by_row; /* or NULL */
    double *by_chunk;    /* sums and squares */
    double *by_worker;   /* entries, and x, sums and squares lined up with them */
} computed_pass;

static void compute_row(void *context, const pdx_row *row) {
    const computed_pass *pass = context;
    const pdx_kernels *kernels = pass->op->rt->kernels;
    const int64_t stride = pass->op->stride;
    const size_t bytes = (size_t)row->count * sizeof(double);
    double *entries = pass->by_worker + 4 * row->worker * stride;
    double *whole = pass->by_chunk + 2 * row->chunk * stride;
    pdx_product product = *pass->product;
    product.weights += row->index;
    product.dots += row->index;
    product.sums = row->columns ? entries + 2 * stride : whole;
    if (product.squares) product.squares = product.sums + stride;
    if (row->columns && row->first) {
        kernels->array.gather(product.x, row->columns, row->count, entries + stride);
        memset(product.sums, 0, bytes);
        if (product.squares) memset(product.squares, 0, bytes);
    }
    if (row->columns) product.x = entries + stride;

    const uint64_t mode = pdx_flush_denormals();
    const pdx_gibbs_row exponents = pdx_gibbs_row_of(&pass->op->gibbs, row);
    const double *kernel = entries;
    if (pass->op->form == PDX_DOUBLES && !row->columns)
        kernel = pdx_operator_row(pass->op, row->index, NULL).cost;
    else
        kernels->gibbs.row(&exponents, entries);
    kernels->scaling.doubles(kernel, 0, 1, row->count, &product);
    if (pass->paid_by_row && *product.dots > 0) {
        for (int32_t k = 0; k < row->count; k++) entries[k] = kernel[k] * product.x[k];
        pass->paid_by_row[row->index] =
            kernels->array.dot(entries, row->cost, row->count) / *product.dots;
    }
    pdx_restore_denormals(mode);

    for (int32_t k = 0; row->columns && row->last && k < row->count; k++) {
        whole[row->columns[k]] += product.sums[k];
        if (product.squares) whole[stride + row->columns[k]] += product.squares[k];
    }
}

/* K diag(x), with x raised to `least`. */
static pdx_gibbs times_x(const pdx_operator *op, const double *x, double least) {
    pdx_gibbs gibbs = op->gibbs;
    gibbs.t = PDX_NEW(op->rt, double, op->cost->m);
    for (int32_t j = 0; j < op->cost->m; j++) gibbs.t[j] = op->gibbs.t[j] + log(fmax(x[j], least));
    return gibbs;
}

static void sweep_product(const pdx_operator *op, double depth, const pdx_product *product,
                          double *paid) {
    pdx_runtime *rt = op->rt;
    const pdx_cost *cost = op->cost;
    pdx_sweep sweep = pdx_new_sweep(rt, cost);
    pdx_window window;
    if (cost->ops->prepare) {
        /* A light column adds nothing to the plan, but a step needs its sum all the same. */
        const pdx_gibbs scaled = times_x(op, product->x, paid ? 0 : LIGHT_COLUMN / cost->m);
        window = pdx_gibbs_window(rt, cost, &scaled, -depth);
        window.u = NULL;
        sweep.window = &window;
    }
    computed_pass pass = {op, product, .paid_by_row = paid ? PDX_ZEROS(rt, double, cost->n) : NULL};
    pass.by_chunk = PDX_ZEROS(rt, double, 2 * sweep.chunks * op->stride);
    pass.by_worker = PDX_NEW(rt, double, 4 * sweep.workers * op->stride);
    sweep.by_column[0] = op->gibbs.v;
    sweep.by_column[1] = op->gibbs.t;
    sweep.visit = compute_row;
    sweep.context = &pass;
    pdx_run_sweep(rt, cost, &sweep);
    memset(product->sums, 0, (size_t)cost->m * sizeof(double));
    for (int chunk = 0; chunk < sweep.chunks; chunk++) {
        const double *share = pass.by_chunk + 2 * chunk * op->stride;
        rt->kernels->array.axpy(1, share, cost->m, product->sums);
        if (product->squares)
            rt->kernels->array.axpy(1, share + op->stride, cost->m, product->squares);
    }
    if (paid) *paid = rt->kernels->array.dot(product->weights, pass.paid_by_row, cost->n);
}

static void separable_product(const pdx_operator *op, const pdx_product *product, double *paid) {
    pdx_runtime *rt = op->rt;
    const pdx_cost *cost = op->cost;
    pdx_gibbs gibbs = times_x(op, product->x, 0);
    double *s = PDX_NEW(rt, double, cost->n);
    pdx_gibbs_log_rows(rt, cost, &gibbs, s);
    rt->kernels->array.exp(s, cost->n, product->dots);
    for (int32_t i = 0; i < cost->n; i++)
        s[i] = log(product->weights[i]) + (product->divide ? -s[i] : s[i]);
    gibbs.s = s;
    if (paid)
        pdx_gibbs_sums(rt, cost, &gibbs, PDX_EXP_FLOOR, PDX_NEW(rt, double, cost->n), product->sums,
                       paid);
    gibbs.t = op->gibbs.t;
    pdx_gibbs_log_columns(rt, cost, &gibbs, product->sums);
    rt->kernels->array.exp(product->sums, cost->m, product->sums);
}

void pdx_computed_product(const pdx_operator *op, double depth, const pdx_product *product,
                          double *paid) {
    const int64_t mark = pdx_mark(op->rt);
    if (product->squares) memset(product->squares, 0, (size_t)op->cost->m * sizeof(double));
    if (op->cost->ops->log_sum)
        separable_product(op, product, paid);
    else
        sweep_product(op, depth, product, paid);
    pdx_release(op->rt, mark);
}
