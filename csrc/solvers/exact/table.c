#include "solvers/exact/table.h"

#include <math.h>

#include "runtime/order.h"

#define SAMPLE 24
#define BARRIER 0x1p12 /* times the reduced costs that matter */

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

double pdx_typical_reduced_cost(const pdx_table *table) {
    double sample[SAMPLE], least = INFINITY, second = INFINITY, total = 0;
    int size = 0, count = 0;
    for (uint32_t k = 0; k < 8 * SAMPLE && size < SAMPLE; k++) {
        const uint32_t draw = pdx_hash(k), i = (draw >> 16) * (uint32_t)table->n >> 16,
                       j = (draw & 0xffff) * (uint32_t)table->m >> 16;
        const double cost = table->rows[i][j], reduced = cost - table->v[j] - table->u[i];
        if (!(reduced > 0x1p-40 * fabs(cost) + 0x1p-900 && reduced < PDX_LARGEST_POTENTIAL))
            continue;
        sample[size++] = reduced;
        second = PDX_MIN(second, PDX_MAX(least, reduced));
        least = PDX_MIN(least, reduced);
    }
    for (int k = 0; k < size; k++)
        if (sample[k] <= BARRIER * second) total += sample[k], count++;
    return count ? total / count : 0;
}

void pdx_narrow_table(pdx_table *table, double unit, float *out) {
    for (int64_t i = 0; i < table->n; i++)
        table->rt->kernels->small.narrow(table->rows[i], table->v, table->u[i], 1 / unit, table->m,
                                         out + i * pdx_table_padded(table->m));
    table->scans += table->n;
}
