/* A cost that is an array in memory: float64 or float32, with any strides, never copied whole. */
#include "cost/kinds.h"
#include "cost/landmarks.h"

#define GROUP_BYTES 8192 /* rows are dealt to chunks in groups that keep reads sequential */
#define GATHERED_ROWS 16 /* rows read together when the array is column-major */

typedef struct {
    pdx_cost base;
    const void *values;
    pdx_dtype dtype;
    int64_t row_stride, column_stride;
    const int32_t *rows, *columns; /* the lines in view; NULL for all */
} dense_cost;

static const pdx_cost_ops dense_ops;

static int64_t row_offset(const dense_cost *dense, int64_t i) {
    return (dense->rows ? dense->rows[i] : i) * dense->row_stride;
}

static int64_t column_offset(const dense_cost *dense, int64_t j) {
    return (dense->columns ? dense->columns[j] : j) * dense->column_stride;
}

static double value_at(const dense_cost *dense, int64_t offset) {
    return dense->dtype == PDX_FLOAT32 ? (double)((const float *)dense->values)[offset]
                                       : ((const double *)dense->values)[offset];
}

static double dense_entry(const pdx_cost *cost, int32_t i, int32_t j) {
    const dense_cost *dense = (const dense_cost *)cost;
    return value_at(dense, row_offset(dense, i) + column_offset(dense, j));
}

static const double *dense_row_in_memory(const pdx_cost *cost, int32_t i) {
    const dense_cost *dense = (const dense_cost *)cost;
    if (dense->dtype != PDX_FLOAT64 || dense->column_stride != 1 || dense->columns) return NULL;
    return (const double *)dense->values + row_offset(dense, i);
}

static const pdx_cost *finished(pdx_runtime *rt, dense_cost dense, int32_t n, int32_t m) {
    const int64_t down = PDX_MAX(dense.row_stride, -dense.row_stride);
    const int64_t across = PDX_MAX(dense.column_stride, -dense.column_stride);
    const double entries = (double)n * m;
    dense.base = (pdx_cost){&dense_ops, n, m, m, entries, entries, .in_memory = true};
    dense.base.column_major = n > 1 && m > 1 && down > 0 && down < across;
    return &PDX_COPY(rt, dense_cost, &dense, 1)->base;
}

static int32_t group_height(const pdx_cost *cost) {
    if (cost->column_major) return PDX_MIN(GATHERED_ROWS, cost->n);
    return PDX_MAX(1, PDX_MIN(GROUP_BYTES / 8 / cost->m, cost->n / 256));
}

/* An odd number of cache lines, so that gathered rows fall in different cache sets. */
static int64_t scratch_stride(const pdx_cost *cost) { return pdx_padded(cost->m) + 8; }

static void *dense_new_scratch(pdx_runtime *rt, const pdx_cost *cost) {
    return PDX_NEW(rt, double,
                   (cost->column_major ? group_height(cost) : 1) * scratch_stride(cost));
}

static const double *read_row(const dense_cost *dense, const pdx_walker *walker, int32_t i) {
    const pdx_array_kernels *array = &walker->rt->kernels->array;
    const int64_t start = row_offset(dense, i);
    const int32_t m = dense->base.m;
    double *out = walker->scratch;
    if (dense->column_stride == 1 && dense->dtype == PDX_FLOAT64) {
        const double *row = (const double *)dense->values + start;
        if (!dense->columns) return row;
        array->gather(row, dense->columns, m, out);
    } else if (dense->column_stride == 1 && !dense->columns) {
        array->widen((const float *)dense->values + start, m, out);
    } else {
        for (int32_t j = 0; j < m; j++) out[j] = value_at(dense, start + column_offset(dense, j));
    }
    return out;
}

static void gather_rows(const dense_cost *dense, int32_t first, int32_t height, double *out) {
    const int64_t stride = scratch_stride(&dense->base), size = dense->dtype == PDX_FLOAT32 ? 4 : 8;
    const int32_t m = dense->base.m;
    int64_t starts[GATHERED_ROWS];
    for (int32_t r = 0; r < height; r++) starts[r] = row_offset(dense, first + r);
    for (int32_t j = 0; j < m; j++) {
        const int64_t column = column_offset(dense, j);
        const int64_t ahead = column_offset(dense, PDX_MIN(j + 8, m - 1));
        for (int32_t r = 0; r < 3; r++)
            __builtin_prefetch((const char *)dense->values +
                               (ahead + starts[r * (height - 1) / 2]) * size);
        for (int32_t r = 0; r < height; r++)
            out[r * stride + j] = value_at(dense, column + starts[r]);
    }
}

/* Each chunk gets groups from all over the matrix, so the chunks' best rows for a column are near
 * its best rows overall. The rotation keeps a period in the rows from lining up with the chunks. */
static void dense_walk(const pdx_cost *cost, pdx_walker *walker) {
    const dense_cost *dense = (const dense_cost *)cost;
    const int64_t height = group_height(cost), chunks = walker->sweep->chunks;
    for (int64_t lap = 0; lap * chunks * height < cost->n; lap++) {
        const int64_t first = (lap * chunks + (walker->chunk + 5 * lap) % chunks) * height;
        const int32_t count = (int32_t)PDX_MIN(height, cost->n - first);
        if (cost->column_major && count > 0)
            gather_rows(dense, (int32_t)first, count, walker->scratch);
        for (int32_t r = 0; r < count; r++) {
            pdx_row row = {.index = (int32_t)first + r, .count = cost->m, .first = 1, .last = 1};
            row.cost = cost->column_major ? (double *)walker->scratch + r * scratch_stride(cost)
                                          : read_row(dense, walker, row.index);
            if (!pdx_emit(walker, &row)) return;
        }
    }
}

static const pdx_cost *dense_transposed(pdx_runtime *rt, const pdx_cost *cost) {
    const dense_cost *dense = (const dense_cost *)cost;
    const dense_cost flipped = {
        *cost,          dense->values, dense->dtype, dense->column_stride, dense->row_stride,
        dense->columns, dense->rows};
    return finished(rt, flipped, cost->m, cost->n);
}

static const int32_t *compose(pdx_runtime *rt, const int32_t *view, int32_t size,
                              const int32_t *picked, int32_t count) {
    if (count == size) return view;
    int32_t *lines = PDX_NEW(rt, int32_t, count);
    for (int32_t k = 0; k < count; k++) lines[k] = view ? view[picked[k]] : picked[k];
    return lines;
}

static const pdx_cost *dense_subset(pdx_runtime *rt, const pdx_cost *cost, const int32_t *rows,
                                    int32_t n, const int32_t *columns, int32_t m) {
    dense_cost dense = *(const dense_cost *)cost;
    dense.rows = compose(rt, dense.rows, cost->n, rows, n);
    dense.columns = compose(rt, dense.columns, cost->m, columns, m);
    return finished(rt, dense, n, m);
}

static const pdx_cost_ops dense_ops = {.entry = dense_entry,
                                       .walk = dense_walk,
                                       .transposed = dense_transposed,
                                       .subset = dense_subset,
                                       .row_in_memory = dense_row_in_memory,
                                       .new_scratch = dense_new_scratch,
                                       .coarsen = pdx_coarsen_by_landmarks};

const pdx_cost *pdx_dense_cost(pdx_runtime *rt, const pdx_cost_input *input) {
    if (!input->values || (input->dtype != PDX_FLOAT64 && input->dtype != PDX_FLOAT32))
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "a dense cost needs float64 or float32 values");
    const dense_cost dense = {.values = input->values,
                              .dtype = input->dtype,
                              .row_stride = input->row_stride,
                              .column_stride = input->column_stride};
    return finished(rt, dense, input->n, input->m);
}
