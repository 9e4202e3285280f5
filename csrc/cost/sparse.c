/* A cost in compressed rows, where a missing entry forbids its pair. */
#include "cost/sparse.h"

#include <math.h>

#include "cost/kinds.h"

#define WORK_PER_ENTRY 3.0 /* a gather, against a read of a dense entry */
#define WORK_PER_ROW 48.0

typedef struct {
    pdx_cost base;
    pdx_rows rows;
    bool sorted;          /* columns rise within each row */
    const pdx_cost *twin; /* the transpose, if it was made together with this cost */
} sparse_cost;

static const pdx_cost_ops sparse_ops;

static sparse_cost *wrap(pdx_runtime *rt, const pdx_rows *rows, bool sorted) {
    sparse_cost *sparse = PDX_NEW(rt, sparse_cost, 1);
    int64_t widest = 0;
    for (int32_t i = 0; i < rows->n; i++)
        widest = PDX_MAX(widest, rows->start[i + 1] - rows->start[i]);
    const double entries = (double)rows->start[rows->n];
    *sparse = (sparse_cost){{&sparse_ops, rows->n, rows->m, (int32_t)widest, entries,
                             WORK_PER_ENTRY * entries + WORK_PER_ROW * rows->n, .in_memory = true,
                             .cheap_windows = true},
                            *rows,
                            sorted,
                            NULL};
    return sparse;
}

static const pdx_cost *wrap_with_twin(pdx_runtime *rt, const pdx_rows *rows, bool sorted) {
    const pdx_rows flipped = pdx_transpose_rows(rt, rows);
    sparse_cost *sparse = wrap(rt, rows, sorted), *twin = wrap(rt, &flipped, true);
    sparse->twin = &twin->base;
    twin->twin = &sparse->base;
    return &sparse->base;
}

const pdx_cost *pdx_cost_of_rows(pdx_runtime *rt, const pdx_rows *rows) {
    return &wrap(rt, rows, false)->base;
}

pdx_rows pdx_transpose_rows(pdx_runtime *rt, const pdx_rows *rows) {
    const int64_t count = rows->start[rows->n];
    int64_t *start = PDX_ZEROS(rt, int64_t, (int64_t)rows->m + 2);
    int32_t *columns = PDX_NEW(rt, int32_t, count);
    double *values = PDX_NEW(rt, double, count);
    for (int64_t k = 0; k < count; k++) start[rows->columns[k] + 2]++;
    for (int32_t j = 0; j < rows->m; j++) start[j + 2] += start[j + 1];
    for (int32_t i = 0; i < rows->n; i++) {
        for (int64_t k = rows->start[i]; k < rows->start[i + 1]; k++) {
            const int64_t slot = start[rows->columns[k] + 1]++;
            columns[slot] = i;
            values[slot] = rows->values[k];
        }
        if (i % 1024 == 1023) pdx_poll(rt);
    }
    return (pdx_rows){rows->m, rows->n, start, columns, values};
}

void pdx_free_rows(pdx_runtime *rt, pdx_rows *rows) {
    pdx_free(rt, (void *)(uintptr_t)rows->start);
    pdx_free(rt, (void *)(uintptr_t)rows->columns);
    pdx_free(rt, (void *)(uintptr_t)rows->values);
    *rows = (pdx_rows){0};
}

static double sparse_entry(const pdx_cost *cost, int32_t i, int32_t j) {
    const sparse_cost *sparse = (const sparse_cost *)cost;
    int64_t low = sparse->rows.start[i], high = sparse->rows.start[i + 1];
    while (sparse->sorted && high - low > 8) {
        const int64_t middle = (low + high) / 2;
        *(sparse->rows.columns[middle] <= j ? &low : &high) = middle;
    }
    for (; low < high; low++)
        if (sparse->rows.columns[low] == j) return sparse->rows.values[low];
    return INFINITY;
}

static void sparse_walk(const pdx_cost *cost, pdx_walker *walker) {
    const pdx_rows *rows = &((const sparse_cost *)cost)->rows;
    const int64_t end = pdx_part_start(cost->n, walker->sweep->chunks, walker->chunk + 1);
    for (int64_t i = pdx_part_start(cost->n, walker->sweep->chunks, walker->chunk); i < end; i++) {
        const int64_t start = rows->start[i];
        pdx_row row = {(int32_t)i,
                       (int32_t)(rows->start[i + 1] - start),
                       rows->columns + start,
                       rows->values + start,
                       .first = true,
                       .last = true};
        if (!pdx_emit(walker, &row)) return;
    }
}

static const pdx_cost *sparse_transposed(pdx_runtime *rt, const pdx_cost *cost) {
    const sparse_cost *sparse = (const sparse_cost *)cost;
    if (sparse->twin) return sparse->twin;
    const pdx_rows flipped = pdx_transpose_rows(rt, &sparse->rows);
    return &wrap(rt, &flipped, true)->base;
}

static const pdx_cost *sparse_subset(pdx_runtime *rt, const pdx_cost *cost, const int32_t *picked,
                                     int32_t n, const int32_t *picked_columns, int32_t m) {
    const sparse_cost *sparse = (const sparse_cost *)cost;
    const pdx_rows *rows = &sparse->rows;
    int64_t *start = PDX_NEW(rt, int64_t, (int64_t)n + 1), count = 0;
    for (int32_t i = 0; i < n; i++) {
        const int32_t old = n < cost->n ? picked[i] : i;
        count += rows->start[old + 1] - rows->start[old];
    }
    int32_t *columns = PDX_NEW(rt, int32_t, count), *place = PDX_ZEROS(rt, int32_t, cost->m);
    double *values = PDX_NEW(rt, double, count);
    for (int32_t j = 0; j < m; j++) place[m < cost->m ? picked_columns[j] : j] = j + 1;
    start[0] = count = 0;
    for (int32_t i = 0; i < n; i++) {
        const int32_t old = n < cost->n ? picked[i] : i;
        for (int64_t k = rows->start[old]; k < rows->start[old + 1]; k++) {
            columns[count] = place[rows->columns[k]] - 1;
            values[count] = rows->values[k];
            count += columns[count] >= 0;
        }
        start[i + 1] = count;
    }
    pdx_free(rt, place);
    return wrap_with_twin(rt, &(pdx_rows){n, m, start, columns, values}, sparse->sorted);
}

static const pdx_cost_ops sparse_ops = {.entry = sparse_entry,
                                        .walk = sparse_walk,
                                        .transposed = sparse_transposed,
                                        .subset = sparse_subset};

const pdx_cost *pdx_sparse_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    const pdx_rows rows = {input->n, input->m, input->row_start, input->columns, input->values};
    if (!rows.start || !rows.columns || !rows.values || input->dtype != PDX_FLOAT64)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "a sparse cost needs row_start, columns, float64 values");
    for (int32_t i = 0; i < rows.n; i++) {
        bool valid = rows.start[0] == 0 && rows.start[i] <= rows.start[i + 1];
        int32_t previous = -1;
        for (int64_t k = rows.start[i]; valid && k < rows.start[i + 1];
             previous = rows.columns[k++])
            valid = previous < rows.columns[k] && rows.columns[k] < rows.m;
        if (!valid)
            pdx_fail(rt, PDX_ERROR_ARGUMENT,
                     "row %d of the sparse cost does not list rising columns within its shape", i);
    }
    return wrap_with_twin(rt, &rows, true);
}
