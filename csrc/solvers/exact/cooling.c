#include "solvers/exact/cooling.h"

#include <math.h>

#include "runtime/order.h"

#define FIRST_TEMPERATURE 0.15 /* of the typical reduced cost */
#define STEPS 0.3              /* in a stage, over sqrt(side) */
#define ROUGH_STEPS 3
#define KEEP 0.85f    /* of the dual, at each step */
#define LIGHTEST 1e-8 /* weight that is seen: its square must fit a float32, with room */
#define SAMPLE 24
#define BARRIER 0x1p12 /* times the reduced costs that matter */

/* The size of the reduced costs, leaving out ties and barriers; zero if nearly all pairs tie. */
static double typical_reduced_cost(const pdx_table *table) {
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

static float *narrow_weights(pdx_runtime *rt, const double *weights, int32_t count) {
    float *narrow = PDX_ZEROS(rt, float, pdx_table_padded(count));
    for (int32_t k = 0; k < count; k++) narrow[k] = (float)PDX_MAX(weights[k], LIGHTEST);
    return narrow;
}

static pdx_soft_plan new_plan(const pdx_table *table) {
    pdx_runtime *rt = table->rt;
    const int32_t n = table->n, padded = pdx_table_padded(table->m);
    pdx_soft_plan plan = {PDX_NEW(rt, float, (int64_t)n *padded),
                          n,
                          padded,
                          narrow_weights(rt, table->a, n),
                          narrow_weights(rt, table->b, table->m),
                          .y = PDX_NEW(rt, float, 3 * padded + n)};
    plan.sums = plan.y + padded;
    plan.dual = plan.sums + padded;
    plan.x = plan.dual + padded;
    for (int32_t j = 0; j < padded; j++) plan.dual[j] = 1;
    return plan;
}

bool pdx_cool_table(pdx_table *table, bool rough) {
    double temperature = FIRST_TEMPERATURE * typical_reduced_cost(table);
    if (temperature == 0) return false;
    pdx_runtime *rt = table->rt;
    const pdx_kernels *kernels = rt->kernels;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = table->n, m = table->m;
    const pdx_soft_plan plan = new_plan(table);
    double *logs = PDX_NEW(rt, double, m);
    /* The costs that compete for a line differ by about 1 / side, and in a plane news has to cross
     * sqrt(side) lines. */
    const double side = sqrt((double)n * m);
    const int stages = (int)log2(side) + !rough;
    const int steps = rough ? ROUGH_STEPS : 1 + (int)(STEPS * sqrt(side));

    const uint64_t mode = pdx_flush_denormals();
    for (int64_t i = 0; i < n; i++)
        kernels->small.narrow(table->rows[i], table->v, table->u[i], 1 / temperature, m,
                              plan.kernel + i * plan.padded);
    for (int stage = 0; stage < stages; stage++, temperature /= 2) {
        kernels->small.cool(&plan, stage == 0);
        for (int step = 0; step < steps; step++) kernels->small.extrapolate(&plan, KEEP);
        for (int32_t j = 0; j < m; j++) logs[j] = (double)(plan.y[j] / plan.b[j]);
        kernels->array.log(logs, m, logs);
        kernels->array.axpy(temperature, logs, m, table->v);
    }
    pdx_restore_denormals(mode);
    table->scans += (int64_t)n * (1 + stages * steps);
    pdx_release(rt, mark);
    return true;
}
