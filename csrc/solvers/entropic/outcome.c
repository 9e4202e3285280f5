#include "solvers/entropic/outcome.h"

#include "solvers/entropic/iterate.h"

static double error_of(const pdx_run *run, const double *rows, const double *columns) {
    const pdx_norm norm = run->settings.norm;
    return pdx_joint_error(norm, pdx_distance(norm, rows, run->problem.a, run->problem.n),
                           pdx_distance(norm, columns, run->problem.b, run->problem.m));
}

void pdx_record_iterate(pdx_run *run, const pdx_gibbs *gibbs, const double *rows,
                        const double *columns, double objective) {
    const int32_t n = run->problem.n, m = run->problem.m;
    const double reg = run->settings.reg;
    for (int32_t i = 0; i < n; i++)
        run->best.u[i] = gibbs->u[i] + reg * (gibbs->s[i] - log(run->problem.a[i]));
    for (int32_t j = 0; j < m; j++)
        run->best.v[j] = gibbs->v[j] + reg * (gibbs->t[j] - log(run->problem.b[j]));
    /* reg log(P / (a b)) = u + v - C, so the objective is linear in the sums. */
    run->best.value =
        pdx_weighted_sum(rows, run->best.u, n) + pdx_weighted_sum(columns, run->best.v, m);
    run->best.lower_bound = pdx_weighted_sum(run->problem.a, run->best.u, n) +
                            pdx_weighted_sum(run->problem.b, run->best.v, m) -
                            reg * (pdx_weighted_sum(rows, NULL, n) - 1);
    pdx_record(run, objective, error_of(run, rows, columns));
}

void pdx_conclude(pdx_run *run, const pdx_gibbs *gibbs, const double *rows, const double *columns,
                  double paid, pdx_range range) {
    const double missed = pdx_distance(PDX_NORM_1, rows, run->problem.a, run->problem.n) +
                          pdx_distance(PDX_NORM_1, columns, run->problem.b, run->problem.m);
    if (run->settings.marginals == PDX_MATCHED)
        run->log.last_objective = paid + 2 * (range.most - range.least) * missed;
    run->best.last_pass.gibbs = (pdx_marginals){
        pdx_outlast(run->rt, PDX_COPY(run->rt, double, rows, run->problem.n)),
        pdx_outlast(run->rt, PDX_COPY(run->rt, double, columns, run->problem.m)), paid};
    run->best.plan.gibbs = pdx_copy_gibbs(run, gibbs);
}
