#include "solvers/exact/table.h"

#include <math.h>

bool pdx_transform_twice(pdx_table *table) {
    const pdx_small_kernels *kernels = &table->rt->kernels->small;
    double *least = pdx_alloc_filled(table->rt, pdx_table_padded(table->m), INFINITY);
    bool in_range = true;
    for (int32_t i = 0; i < table->n; i++) {
        table->u[i] = kernels->reduce(table->rows[i], table->v, table->m, least);
        in_range &= fabs(table->u[i]) < PDX_LARGEST_POTENTIAL;
    }
    for (int32_t j = 0; j < table->m; j++) {
        table->v[j] = least[j];
        in_range &= fabs(table->v[j]) < PDX_LARGEST_POTENTIAL;
    }
    table->scans += table->n;
    pdx_free(table->rt, least);
    return in_range;
}

void pdx_transform_rows(pdx_table *table) {
    double buckets[PDX_BUCKETS];
    for (int32_t i = 0; i < table->n; i++)
        table->u[i] =
            table->rt->kernels->search.row_least(table->rows[i], table->v, table->m, buckets);
    table->scans += table->n;
}
