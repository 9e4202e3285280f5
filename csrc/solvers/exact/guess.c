#include "solvers/exact/guess.h"

#include "cost/select.h"
#include "runtime/order.h"

#define MUCH_MASS 0.4 /* random costs give 0.5 to 0.6 */
#define NEARLY_ALL_MASS 0.95
#define TALL 4           /* rows for each column: so many fill the columns whatever the start */
#define ALIKE 0.8        /* of the comparisons; random costs give half */
#define WELL_SPREAD 0.55 /* optimal potentials give about 0.7 */
#define COMPARED_COLUMNS 4

void pdx_centre_on_zero(double *v, int32_t m) {
    for (int32_t j = 0; j < m; j++)
        if (!(fabs(v[j]) < 0x1p900)) v[j] = 0;
    const double middle = pdx_median(v, m);
    for (int32_t j = 0; j < m; j++) v[j] -= middle;
}

double *pdx_cold_potentials(pdx_run *run) {
    double *u = PDX_NEW(run->rt, double, run->problem.n),
           *v = PDX_ZEROS(run->rt, double, run->problem.m);
    pdx_row_transform(run->rt, run->problem.cost, v, u);
    for (int32_t i = 0; i < run->problem.n; i++)
        if (!isfinite(u[i])) u[i] = 0;
    pdx_column_transform(run->rt, run->problem.cost, u, v);
    run->log.passes += 2;
    pdx_centre_on_zero(v, run->problem.m);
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

static pdx_pairs cheapest_pairs(pdx_run *run, const double *v) {
    run->log.passes++;
    return pdx_select(run->rt, run->problem.cost, &(pdx_selection){.v = v, .per_row = 1},
                      PDX_NEW(run->rt, double, run->problem.n));
}

/* The mass that the columns can take when each row uses only its pair. */
static double mass_carried(pdx_run *run, pdx_pairs cheapest) {
    double *load = PDX_ZEROS(run->rt, double, run->problem.m), carried = 0;
    for (int64_t k = 0; k < cheapest.count; k++)
        load[cheapest.pairs[k].column] += run->problem.a[cheapest.pairs[k].row];
    for (int32_t j = 0; j < run->problem.m; j++) carried += PDX_MIN(load[j], run->problem.b[j]);
    return carried;
}

bool pdx_cold_start_is_near(pdx_run *run) {
    if (run->problem.n > TALL * (double)run->problem.m) return false;
    pdx_runtime *rt = run->rt;
    const int64_t mark = pdx_mark(rt);
    const pdx_pairs cheapest = cheapest_pairs(run, PDX_ZEROS(rt, double, run->problem.m));
    int32_t *latest_row = PDX_ZEROS(rt, int32_t, run->problem.m), twins = 0,
            alike = 0; /* plus one */
    for (const pdx_pair *pair = cheapest.pairs; pair < cheapest.pairs + cheapest.count; pair++) {
        if (latest_row[pair->column])
            twins++, alike += is_alike(run->problem.cost, pair->row, latest_row[pair->column] - 1);
        latest_row[pair->column] = pair->row + 1;
    }
    const double carried = mass_carried(run, cheapest);
    const bool near = carried > NEARLY_ALL_MASS || (carried > MUCH_MASS && alike < ALIKE * twins);
    pdx_release(rt, mark);
    return near;
}

/* Poor potentials send many rows to the same few columns. */
static bool spreads_the_rows(pdx_run *run, double *v) {
    const int64_t mark = pdx_mark(run->rt);
    pdx_centre_on_zero(v, run->problem.m);
    const pdx_pairs cheapest = cheapest_pairs(run, v);
    double uncrowded = 0;
    for (int64_t k = 0; k < cheapest.count; k++)
        uncrowded += PDX_MIN(run->problem.a[cheapest.pairs[k].row],
                             run->problem.b[cheapest.pairs[k].column]);
    const double carried = mass_carried(run, cheapest);
    pdx_release(run->rt, mark);
    return carried > WELL_SPREAD * uncrowded;
}

const double *pdx_useful_start(pdx_run *run) {
    double *v = PDX_COPY(run->rt, double, run->settings.v, run->problem.m);
    if (spreads_the_rows(run, v)) return v;
    double *u = PDX_COPY(run->rt, double, run->settings.u, run->problem.n);
    pdx_centre_on_zero(u, run->problem.n);
    pdx_column_transform(run->rt, run->problem.cost, u, v);
    run->log.passes++;
    return spreads_the_rows(run, v) ? v : NULL;
}
