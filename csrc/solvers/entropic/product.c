/* Products with a stored kernel. Sums are kept per chunk and added in order. */
#include "solvers/entropic/operator.h"

#include <math.h>
#include <string.h>

#define WORK_PER_CHUNK 32768.0
#define WORK_PER_CHUNK_COLUMN 96.0 /* keeps a chunk's own sums small beside its work */
#define MOST_CHUNKS 32
#define SHARED_ENTRIES 16384 /* rows that stay in the cache while every product reads them */

typedef struct {
    const pdx_operator *op;
    const pdx_product *products;
    int count, chunks;
} stored_pass;

void pdx_clear_sums(const pdx_product *product, int32_t m) {
    if (product->sums) memset(product->sums, 0, (size_t)m * sizeof(double));
    if (product->squares) memset(product->squares, 0, (size_t)m * sizeof(double));
}

/* Product k with the sums that a chunk adds to. */
static pdx_product share_of(const stored_pass *pass, int chunk, int k) {
    pdx_product product = pass->products[k];
    if (chunk == 0 || !product.sums) return product;
    const int64_t stride = pass->op->stride;
    product.sums = pass->op->partial + 2 * ((int64_t)(chunk - 1) * pass->count + k) * stride;
    if (product.squares) product.squares = product.sums + stride;
    return product;
}

static bool can_share_registers(const stored_pass *pass, int k) {
    return k < pass->count && pass->op->form == PDX_DOUBLES && pass->products[k].sums &&
           !pass->products[k].squares;
}

/* Applies some rows to product k, and to as many after it as can join in. Returns how many. */
static int apply_rows(const stored_pass *pass, int chunk, int k, int64_t first, int32_t rows) {
    const pdx_operator *op = pass->op;
    const pdx_scaling_kernels *scaling = &op->rt->kernels->scaling;
    const int64_t stride = op->stride;
    const int32_t m = op->cost->m;
    pdx_product group[PDX_SHARED_PRODUCTS];
    int together = 0;
    do {
        pdx_product *product = &group[together];
        *product = share_of(pass, chunk, k + together);
        product->weights += first;
        product->dots += first;
        if (product->pooled) product->pooled += first;
    } while (++together < PDX_SHARED_PRODUCTS && can_share_registers(pass, k) &&
             can_share_registers(pass, k + together));
    if (op->form == PDX_LISTED)
        scaling->listed(op->listed.start + first, op->listed.columns, op->listed.values, rows,
                        group);
    else if (op->form == PDX_FLOATS)
        scaling->floats((const float *)op->dense + first * stride, stride, rows, m, group);
    else if (together == 1)
        scaling->doubles((const double *)op->dense + first * stride, stride, rows, m, group);
    else
        scaling->shared((const double *)op->dense + first * stride, stride, rows, m, group,
                        together);
    return together;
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
        pass->count == 1 ? end : (cached / PDX_SHARED_ROWS + 1) * PDX_SHARED_ROWS;
    for (int k = 0; k < pass->count; k++) {
        const pdx_product product = share_of(pass, chunk, k);
        pdx_clear_sums(&product, op->cost->m);
    }
    const uint64_t mode = pdx_flush_denormals();
    for (int64_t first = chunk_start(pass, chunk); first < end; first += height) {
        for (int k = 0; k < pass->count;)
            k += apply_rows(pass, chunk, k, first, (int32_t)PDX_MIN(height, end - first));
    }
    pdx_restore_denormals(mode);
    (void)worker;
}

static void apply_low_rank(const pdx_operator *op, const pdx_product *product) {
    double *weights = PDX_NEW(op->rt, double, op->cost->n);
    pdx_low_rank_multiply(op->rt, &op->low_rank, 0, product->x, product->dots);
    for (int32_t i = 0; i < op->cost->n; i++)
        weights[i] = pdx_row_weight(product, i, product->dots[i]);
    pdx_clear_sums(product, op->cost->m);
    if (product->sums) pdx_low_rank_multiply(op->rt, &op->low_rank, 1, weights, product->sums);
    pdx_free(op->rt, weights);
}

void pdx_operator_apply(pdx_operator *op, const pdx_product *products, int count) {
    pdx_runtime *rt = op->rt;
    if (op->form == PDX_COMPUTED) {
        pdx_computed_products(op, op->depth, products, count, NULL);
        return;
    }
    if (op->form == PDX_LOW_RANK) {
        for (int k = 0; k < count; k++) apply_low_rank(op, &products[k]);
        return;
    }
    /* Products that share their loads cost about half as much after the first. */
    const bool share = op->form == PDX_DOUBLES && products->sums && !products->squares;
    const double work = op->work * (share ? (1 + count) / 2.0 : count);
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
        for (int chunk = 1; products[k].sums && chunk < pass.chunks; chunk++) {
            const pdx_product part = share_of(&pass, chunk, k);
            rt->kernels->array.axpy(1, part.sums, op->cost->m, products[k].sums);
            if (part.squares)
                rt->kernels->array.axpy(1, part.squares, op->cost->m, products[k].squares);
        }
    }
}
