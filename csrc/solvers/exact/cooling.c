#include "solvers/exact/cooling.h"

#include <math.h>

#define FIRST_TEMPERATURE 0.15 /* in units */
#define SWEEPS 0.3             /* in a stage, over sqrt(side) */
#define OVERSHOOT 0.7f
#define LIGHTEST 1e-8 /* weight that is seen: its square must fit a float32, with room */

static float *narrow_weights(pdx_runtime *rt, const double *weights, int32_t count) {
    float *narrow = PDX_ZEROS(rt, float, pdx_table_padded(count));
    for (int32_t k = 0; k < count; k++) narrow[k] = (float)PDX_MAX(weights[k], LIGHTEST);
    return narrow;
}

void pdx_cool_table(pdx_table *table, double unit) {
    pdx_runtime *rt = table->rt;
    const pdx_kernels *kernels = rt->kernels;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = table->n, m = table->m, padded = pdx_table_padded(m);
    pdx_soft_plan plan = {PDX_NEW(rt, float, (int64_t)n *padded),
                          n,
                          padded,
                          narrow_weights(rt, table->a, n),
                          narrow_weights(rt, table->b, m),
                          .y = PDX_NEW(rt, float, 2 * padded + n)};
    plan.sums = plan.y + padded;
    plan.x = plan.sums + padded;
    double *logs = PDX_NEW(rt, double, m), temperature = FIRST_TEMPERATURE * unit;
    /* The costs that compete for a line differ by about 1 / side, and in a plane news has to cross
     * sqrt(side) lines. */
    const double side = sqrt((double)n * m);
    const int stages = 1 + (int)log2(side), sweeps = 1 + (int)(SWEEPS * sqrt(side));

    const uint64_t mode = pdx_flush_denormals();
    pdx_narrow_table(table, temperature, plan.kernel);
    for (int stage = 0; stage < stages; stage++, temperature /= 2) {
        kernels->small.cool(&plan, stage == 0);
        for (int sweep = 0; sweep < sweeps; sweep++)
            kernels->small.sweep(&plan, sweep ? OVERSHOOT : 0);
        for (int32_t j = 0; j < m; j++) logs[j] = (double)(plan.y[j] / plan.b[j]);
        kernels->array.log(logs, m, logs);
        kernels->array.axpy(temperature, logs, m, table->v);
    }
    pdx_restore_denormals(mode);
    table->scans += (int64_t)n * stages * sweeps;
    pdx_release(rt, mark);
    pdx_transform_rows(table);
}
