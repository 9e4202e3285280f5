/* A barycenter problem on each sample's cost, and a check of its result by duality. */
#ifndef BARYCENTERS_H
#define BARYCENTERS_H

#include "problems.h"

#define HISTOGRAMS 4
#define MOST_CELLS 1200

static const double barycenter_weights[HISTOGRAMS] = {0.5, 0, 0.2, 0.3};

/* One shared kernel; then annealing, a kernel for each plan, and Newton's steps. */
static const double barycenter_regs[] = {0.05, 1e-5};

static inline pdx_settings barycenter_settings(int reg, int threads) {
    pdx_settings settings = settings_for(ENTROPIC_WAY, threads);
    settings.reg = barycenter_regs[reg];
    return settings;
}

/* Large enough for separable passes and a coarse start. */
static inline sample new_large_grid(void) { return new_sample(SQUARED_GRID, 32, true); }

/* Histogram k is the sample's a, turned by k bins. */
static inline double histogram_entry(const sample *s, int k, int i) {
    return s->problem.a[(i + k) % s->problem.cost.n];
}

static inline pdx_error find_barycenter(const sample *s, const pdx_settings *settings,
                                        pdx_result *result) {
    const int n = s->problem.cost.n;
    double histograms[HISTOGRAMS * MOST_CELLS];
    CHECK(n <= MOST_CELLS);
    for (int at = 0; at < HISTOGRAMS * n; at++) histograms[at] = histogram_entry(s, at / n, at % n);
    const pdx_barycenter_problem problem = {s->problem.cost, HISTOGRAMS, histograms,
                                            barycenter_weights};
    return pdx_solve_barycenter(&problem, settings, result);
}

/* Plans of the result's form are optimal if their sums are right and their potentials v cancel. */
static inline void check_barycenter(const sample *s, const pdx_settings *settings,
                                    const pdx_result *result) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    const double rounding = 1e-9;
    double error = 0, bound = 0, net_v[MOST_CELLS] = {0};
    for (int k = 0; k < HISTOGRAMS; k++) {
        const double *u = result->u + k * n, *v = result->v + k * m, w = barycenter_weights[k];
        double columns[MOST_CELLS] = {0};
        for (int i = 0; i < n && w > 0; i++) {
            double row = 0;
            for (int j = 0; j < m; j++) {
                const double mass = exp((u[i] + v[j] - s->matrix[i * m + j]) / settings->reg);
                row += mass, columns[j] += mass;
            }
            CHECK_CLOSE(row, histogram_entry(s, k, i), rounding);
            if (row > 0) bound += w * histogram_entry(s, k, i) * u[i];
        }
        for (int j = 0; j < m && w > 0; j++) {
            error += w * fabs(columns[j] - result->barycenter[j]);
            if (result->barycenter[j] > 0) net_v[j] += w * v[j];
        }
    }
    for (int j = 0; j < m; j++) CHECK_CLOSE(net_v[j], 0, rounding);
    CHECK_CLOSE(result->lower_bound, bound, rounding);
    CHECK(error <= result->marginal_error + rounding);
    CHECK(result->status != PDX_CONVERGED || result->marginal_error <= 3.001 * settings->tol);
}

#endif
