#include "solvers/dualex/prox.h"

pdx_prox pdx_new_prox(pdx_monitor *monitor, double entropy) {
    const pdx_run *run = monitor->run;
    pdx_runtime *rt = run->rt;
    const int32_t n = run->problem.n, count = n + run->problem.m;
    pdx_prox prox = {monitor, count, entropy, .alpha = 0};
    double **vectors[] = {&prox.target, &prox.base, &prox.pull, &prox.x.s,
                          &prox.x.v,    &prox.sums, &prox.y};
    for (int k = 0; k < 7; k++) *vectors[k] = PDX_ZEROS(rt, double, count);
    prox.x.u = pdx_alloc_filled(rt, n, monitor->least);
    prox.x.t = prox.x.s + n;
    for (int32_t k = 0; k < count; k++) {
        prox.target[k] = k < n ? run->problem.a[k] : run->problem.b[k - n];
        prox.sums[k] = 1.0 / (k < n ? n : run->problem.m);
        prox.base[k] = prox.x.s[k] = log(prox.sums[k]);
    }
    return prox;
}

static double minimise_over_y(pdx_prox *prox) {
    double moved = 0;
    for (int32_t k = 0; k < prox->count; k++) {
        const double free = prox->pull[k] / PDX_MAX(2 * prox->sums[k], 1e-300);
        const double y = PDX_MAX(-1, PDX_MIN(free, 1));
        moved += prox->sums[k] * fabs(y - prox->y[k]);
        prox->y[k] = y;
    }
    return moved;
}

/* The normalisation goes into `base` too, which keeps the next exponents in range. */
static bool minimise_over_x(pdx_prox *prox) {
    pdx_run *run = prox->monitor->run;
    for (int32_t k = 0; k < prox->count; k++)
        prox->x.s[k] = prox->base[k] - prox->y[k] * prox->y[k] / prox->entropy;
    prox->x.alpha = prox->alpha / prox->monitor->range;
    pdx_gibbs_sums(run->rt, run->problem.cost, &prox->x, PDX_LOG_FLOOR, prox->sums,
                   prox->sums + run->problem.n, NULL);
    run->log.passes++;
    const double mass = pdx_weighted_sum(prox->sums, NULL, run->problem.n), log_mass = log(mass);
    if (!(mass > 1e-20 && mass < 1e100)) return false;
    for (int32_t k = 0; k < prox->count; k++) prox->sums[k] /= mass;
    for (int32_t i = 0; i < run->problem.n; i++) {
        prox->x.s[i] -= log_mass;
        prox->base[i] -= log_mass;
    }
    return true;
}

bool pdx_solve_prox(pdx_prox *prox, int rounds, double tolerance) {
    minimise_over_y(prox);
    do {
        if (!minimise_over_x(prox)) return false;
    } while (minimise_over_y(prox) > tolerance && --rounds > 0);
    return true;
}

void pdx_offer_box_duals(const pdx_prox *prox, const double *y, double scale) {
    pdx_run *run = prox->monitor->run;
    double *v = PDX_NEW(run->rt, double, run->problem.m);
    for (int32_t j = 0; j < run->problem.m; j++)
        v[j] = -2 * prox->monitor->range * scale * y[run->problem.n + j];
    pdx_offer_potentials(run, v);
    pdx_free(run->rt, v);
}
