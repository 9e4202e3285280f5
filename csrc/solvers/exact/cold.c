#include "solvers/exact/cold.h"

#include "cost/select.h"
#include "runtime/order.h"

#define MUCH_MASS 0.4 /* random costs give 0.5 to 0.6 */
#define ALIKE 0.8     /* of the comparisons; random costs give half */
#define COMPARED_COLUMNS 4

void pdx_centre_on_zero(double *v, int32_t m) {
    for (int32_t j = 0; j < m; j++)
        if (!(fabs(v[j]) < 0x1p900)) v[j] = 0;
    const double middle = pdx_median(v, m);
    for (int32_t j = 0; j < m; j++) v[j] -= middle;
}

double *pdx_cold_potentials(pdx_run *run) {
    double *u = PDX_NEW(run->rt, double, run->n), *v = PDX_ZEROS(run->rt, double, run->m);
    pdx_row_transform(run->rt, run->cost, v, u);
    for (int32_t i = 0; i < run->n; i++)
        if (!isfinite(u[i])) u[i] = 0;
    pdx_column_transform(run->rt, run->cost, u, v);
    run->passes += 2;
    pdx_centre_on_zero(v, run->m);
    return v;
}

/* Whether row i is nearer to `twin` than to another row, in a few columns picked by hash. */
static bool is_alike(const pdx_cost *cost, int32_t i, int32_t twin) {
    double nearer = 0;
    for (uint32_t k = 0; k < COMPARED_COLUMNS; k++) {
        const uint32_t hash = pdx_hash((uint32_t)i * COMPARED_COLUMNS + k);
        const int32_t j = (int32_t)(hash % (uint32_t)cost->m),
                      other = (int32_t)(pdx_hash(hash) % (uint32_t)cost->n);
        const double own = pdx_entry(cost, i, j);
        nearer += fabs(own - pdx_entry(cost, other, j)) - fabs(own - pdx_entry(cost, twin, j));
    }
    return nearer > 0;
}

bool pdx_cold_start_is_near(pdx_run *run) {
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    double *load = PDX_ZEROS(rt, double, run->m), carried = 0;
    int32_t *latest_row = PDX_NEW(rt, int32_t, run->m), twins = 0, alike = 0;
    const pdx_selection one_each = {.v = load, .per_row = 1};
    const pdx_pairs cheapest = pdx_select(rt, run->cost, &one_each, PDX_NEW(rt, double, run->n));
    run->passes++;
    for (const pdx_pair *pair = cheapest.pairs; pair < cheapest.pairs + cheapest.count; pair++) {
        if (load[pair->column] > 0)
            twins++, alike += is_alike(run->cost, pair->row, latest_row[pair->column]);
        load[pair->column] += run->a[pair->row];
        latest_row[pair->column] = pair->row;
    }
    for (int32_t j = 0; j < run->m; j++) carried += PDX_MIN(load[j], run->b[j]);
    pdx_release(rt, mark);
    return carried > MUCH_MASS && alike < ALIKE * twins;
}
