#include "linalg/envelope.h"

#include <float.h>
#include <math.h>

#include "kernels/kernels.h"

#define ROWS_PER_POLL 64

pdx_envelope pdx_new_envelope(pdx_runtime *rt, int32_t size, const int32_t *first) {
    int64_t entries = 0;
    for (int32_t i = 0; i < size; i++) entries += i - first[i] + 1;
    double *next = PDX_ZEROS(rt, double, entries), **rows = PDX_NEW(rt, double *, size);
    for (int32_t i = 0; i < size; i++) {
        rows[i] = next - first[i]; /* inside the block: every earlier row has an entry */
        next += i - first[i] + 1;
    }
    return (pdx_envelope){size, first, rows};
}

/* The factor's diagonal is stored inverted. */
void pdx_factor_envelope(pdx_runtime *rt, const pdx_envelope *matrix) {
    const pdx_array_kernels *array = &rt->kernels->array;
    for (int32_t i = 0; i < matrix->size; i++) {
        const int32_t first = matrix->first[i];
        double *row = matrix->rows[i];
        for (int32_t j = first; j < i; j++) {
            const double *above = matrix->rows[j];
            const int32_t from = PDX_MAX(first, matrix->first[j]);
            row[j] = (row[j] - array->dot(row + from, above + from, j - from)) * above[j];
        }
        const double pivot = row[i] - array->dot(row + first, row + first, i - first);
        row[i] = pivot > PDX_MAX(4 * DBL_EPSILON * row[i], DBL_MIN) ? 1 / sqrt(pivot) : 0;
        if (i % ROWS_PER_POLL == 0) pdx_poll(rt);
    }
}

void pdx_envelope_solve(pdx_runtime *rt, const pdx_envelope *factor, double *x) {
    const pdx_array_kernels *array = &rt->kernels->array;
    for (int32_t i = 0; i < factor->size; i++) {
        const int32_t first = factor->first[i];
        const double *row = factor->rows[i];
        x[i] = (x[i] - array->dot(row + first, x + first, i - first)) * row[i];
    }
    for (int32_t i = factor->size - 1; i >= 0; i--) {
        const int32_t first = factor->first[i];
        x[i] *= factor->rows[i][i];
        array->axpy(-x[i], factor->rows[i] + first, i - first, x + first);
    }
}
