#include "solvers/entropic/barycenter_coarse.h"

#include <math.h>

#include "solvers/entropic/operator.h"

#define REG_PER_STEP 2.0 /* a smaller reg would show only how the cells were merged */
#define MERGED_TOL 1e-5  /* merging them has cost this much already */
#define WARMER_TOL 1e-3  /* and a larger reg than the caller's, this much */

/* The cost between neighbouring cells. */
static double least_step(const pdx_cost *grid) {
    double least = INFINITY;
    for (int32_t j = 0; j < grid->m; j++) {
        const double entry = pdx_entry(grid, 0, j);
        if (entry > 0) least = PDX_MIN(least, entry);
    }
    return isfinite(least) ? least : 0;
}

static pdx_barycenter_instance merged(pdx_runtime *rt, const pdx_barycenter_instance *problem,
                                      const pdx_coarsening *groups) {
    const int64_t n = problem->cost->n, coarse_n = groups->cost->n;
    double *histograms = PDX_ZEROS(rt, double, problem->count *coarse_n);
    for (int64_t k = 0; k < problem->count; k++)
        for (int64_t i = 0; i < n; i++)
            histograms[k * coarse_n + groups->row_group[i]] += problem->histograms[k * n + i];
    pdx_barycenter_instance coarse = *problem;
    coarse.cost = groups->cost;
    coarse.histograms = histograms;
    return coarse;
}

double pdx_coarse_barycenter(const pdx_run *run, const pdx_barycenter_instance *problem,
                             double *v) {
    pdx_runtime *rt = run->rt;
    const pdx_cost *cost = problem->cost;
    if (!cost->ops->log_sum || cost->entries <= PDX_FEW_PAIRS) return 0;
    const int64_t mark = pdx_mark(rt);
    const pdx_coarsening groups = cost->ops->coarsen(rt, cost, NULL, NULL); /* a grid needs none */
    const pdx_barycenter_instance coarse = merged(rt, problem, &groups);
    pdx_run small = pdx_new_run(rt, (pdx_instance){.cost = coarse.cost}, &run->settings);
    const double reg = fmax(run->settings.reg, REG_PER_STEP * least_step(coarse.cost));
    small.settings.reg = reg;
    small.settings.tol = fmax(run->settings.tol, reg > run->settings.reg ? WARMER_TOL : MERGED_TOL);
    const pdx_barycenter_answer answer = pdx_find_barycenter(&small, &coarse);

    /* Scales the fine columns to the coarse rows, which interpolates the potentials smoothly. */
    double *zeros = PDX_ZEROS(rt, double, PDX_MAX(cost->n, cost->m));
    for (int64_t k = 0; k < problem->count; k++) {
        const pdx_gibbs rows = {1 / reg, answer.u + k * coarse.cost->n, zeros, zeros, zeros};
        pdx_gibbs_log_columns(rt, groups.bridge, &rows, v + k * cost->m);
        for (int64_t j = k * cost->m; j < (k + 1) * cost->m; j++) v[j] *= -reg;
    }
    pdx_release(rt, mark);
    return reg;
}
