/* The gradient of <G, plan> for a solved sample, by the calls of api/derivatives.h. */
#ifndef DERIVATIVES_H
#define DERIVATIVES_H

#include "api/derivatives.h"
#include "problems.h"

/* The caller's own memory, so that a test can count the core's allocations alone. */
typedef struct {
    double *gibbs, *g;
    double *mass[2], *sums[2], *right[2], *multipliers[2];
    double *out[2]; /* for the matrix, or for both clouds; NULL for another kind of cost */
    double moment, residual;
} gradient;

static inline gradient new_gradient(const sample *s) {
    const pdx_cost_input *cost = &s->problem.cost;
    const int n = cost->n, m = cost->m;
    gradient own = {EXACTLY(double, 1 + 2 * (n + m)), .g = EXACTLY(double, n *m)};
    for (int k = 0; k < n * m; k++) own.g[k] = cos(k);
    for (int side = 0; side < 2; side++) {
        const int lines = side ? m : n;
        own.mass[side] = EXACTLY(double, lines);
        own.sums[side] = EXACTLY(double, lines);
        own.right[side] = EXACTLY(double, lines);
        own.multipliers[side] = EXACTLY(double, lines);
        if (cost->kind == PDX_POINTS) own.out[side] = EXACTLY(double, lines * cost->dimension);
    }
    if (cost->kind == PDX_DENSE) own.out[0] = EXACTLY(double, n *m);
    return own;
}

static inline void free_gradient(gradient *own) {
    free(own->gibbs), free(own->g);
    for (int side = 0; side < 2; side++) {
        free(own->mass[side]), free(own->sums[side]), free(own->right[side]);
        free(own->multipliers[side]), free(own->out[side]);
    }
}

static inline double softness_of(const pdx_settings *settings, int side) {
    if (settings->marginals == PDX_MATCHED) return 0;
    return settings->reg / (side ? settings->penalty_b : settings->penalty_a);
}

static inline pdx_error differentiate(const sample *s, const pdx_settings *settings,
                                      pdx_result *solved, gradient *own) {
    const int n = s->problem.cost.n, m = s->problem.cost.m;
    const double log_floor = -50, direct = -1 / settings->reg, zero = 0;
    const double softness[2] = {softness_of(settings, 0), softness_of(settings, 1)};
    own->gibbs[0] = 1 / settings->reg;
    memcpy(own->gibbs + 1, solved->u, (size_t)n * sizeof(double));
    memcpy(own->gibbs + 1 + n, solved->v, (size_t)m * sizeof(double));
    const pdx_densities density = {
        1, {.first = s->problem.cost}, own->gibbs, {s->problem.a, s->problem.b}, &log_floor};
    pdx_weighings weighing = {
        .multipliers = {own->multipliers[0], own->multipliers[1]},
        .direct = &direct,
        .entropic = &zero,
        .g.first = {.n = n, .m = m, .values = own->g, .row_stride = m, .column_stride = 1},
        .mass = {own->mass[0], own->mass[1]},
        .sums = {own->sums[0], own->sums[1]},
        .moment = &own->moment};
    const pdx_adjoints system = {{own->right[0], own->right[1]},
                                 {own->mass[0], own->mass[1]},
                                 {softness, softness + 1},
                                 1e-11,
                                 {own->multipliers[0], own->multipliers[1]},
                                 &own->residual};

    memset(own->multipliers[0], 0, (size_t)n * sizeof(double));
    memset(own->multipliers[1], 0, (size_t)m * sizeof(double));
    pdx_error error = pdx_weigh_densities(&density, &weighing, &settings->control, solved->message);
    if (error) return error;
    for (int i = 0; i < n; i++) own->right[0][i] = -s->problem.a[i] * own->sums[0][i];
    for (int j = 0; j < m; j++) own->right[1][j] = -s->problem.b[j] * own->sums[1][j];
    error = pdx_solve_adjoints(&density, &system, &settings->control, solved->message);
    if (error) return error;
    weighing.out[0] = own->out[0], weighing.out[1] = own->out[1];
    return pdx_weigh_densities(&density, &weighing, &settings->control, solved->message);
}

#endif
