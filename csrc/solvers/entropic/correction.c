#include "solvers/entropic/correction.h"

#include <string.h>

pdx_correction *pdx_new_correction(pdx_runtime *rt, pdx_factor factor, int32_t rows, double reg) {
    const int32_t columns = factor.nodes - rows;
    int32_t *group = PDX_NEW(rt, int32_t, columns);
    for (int32_t j = 0; j < columns; j++) group[j] = j;
    const pdx_correction correction = {factor,
                                       rows,
                                       reg,
                                       1,
                                       group,
                                       .nodes = PDX_NEW(rt, double, factor.nodes),
                                       .means = PDX_NEW(rt, double, columns),
                                       .inertia = PDX_NEW(rt, double, columns)};
    return PDX_COPY(rt, pdx_correction, &correction, 1);
}

void pdx_refine_correction(pdx_runtime *rt, pdx_correction *correction, const int32_t *group,
                           int32_t m) {
    int32_t *composed = PDX_NEW(rt, int32_t, m);
    for (int32_t j = 0; j < m; j++) composed[j] = correction->group[group[j]];
    correction->group = composed;
}

void pdx_correct_step(const pdx_correction *correction, const double *masses, const double *gains,
                      const double *residual, int32_t m, double *step) {
    const int32_t *group = correction->group, groups = correction->factor.nodes - correction->rows;
    double *solved = correction->nodes + correction->rows;
    double *means = correction->means, *inertia = correction->inertia;
    memset(correction->nodes, 0, (size_t)correction->factor.nodes * sizeof(double));
    memset(inertia, 0, (size_t)groups * sizeof *inertia);
    for (int32_t j = 0; j < m; j++) {
        solved[group[j]] += masses[j] * residual[j];
        inertia[group[j]] += masses[j] / gains[j];
    }
    /* Each group's common move as the diagonal alone makes it, which the coarse one replaces. */
    for (int32_t g = 0; g < groups; g++) means[g] = solved[g] / inertia[g];
    pdx_factor_solve(&correction->factor, correction->nodes);
    for (int32_t j = 0; j < m; j++)
        step[j] += correction->gain * solved[group[j]] - means[group[j]];
}
