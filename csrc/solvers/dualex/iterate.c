#include "solvers/dualex/iterate.h"

/* The arithmetic mean of the widths stands in for the geometric one, which is never larger. */
pdx_sparse_iterate pdx_within_reach(pdx_runtime *rt, const pdx_sparse_iterate *at, double reach) {
    const int32_t n = at->problem->n, lines = n + at->problem->m;
    const double half = reach / 2 * at->temperature;
    double *raised = PDX_NEW(rt, double, lines);
    for (int32_t k = 0; k < lines; k++) raised[k] = at->u[k] + half * at->width[k];
    pdx_sparse_iterate near = *at;
    near.pairs = pdx_pairs_below(rt, at->pairs, raised, raised + n);
    pdx_free(rt, raised);
    return near;
}
