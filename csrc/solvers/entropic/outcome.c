#include "solvers/entropic/outcome.h"

#include "solvers/entropic/iterate.h"

static double error_of(const pdx_run *run, const double *rows, const double *columns) {
    const pdx_norm norm = run->settings->norm;
    return pdx_joint_error(norm, pdx_distance(norm, rows, run->a, run->n),
                           pdx_distance(norm, columns, run->b, run->m));
}

void pdx_record_iterate(pdx_run *run, const pdx_gibbs *gibbs, const double *rows,
                        const double *columns, double objective) {
    const int32_t n = run->n, m = run->m;
    const double reg = run->settings->reg;
    for (int32_t i = 0; i < n; i++) run->u[i] = gibbs->u[i] + reg * (gibbs->s[i] - log(run->a[i]));
    for (int32_t j = 0; j < m; j++) run->v[j] = gibbs->v[j] + reg * (gibbs->t[j] - log(run->b[j]));
    /* reg log(P / (a b)) = u + v - C, so the objective is linear in the sums. */
    run->value = pdx_weighted_sum(rows, run->u, n) + pdx_weighted_sum(columns, run->v, m);
    run->lower_bound = pdx_weighted_sum(run->a, run->u, n) + pdx_weighted_sum(run->b, run->v, m) -
                       reg * (pdx_weighted_sum(rows, NULL, n) - 1);
    run->marginal_error = error_of(run, rows, columns);
    pdx_record(run, objective, run->marginal_error);
}

void pdx_conclude(pdx_run *run, const pdx_gibbs *gibbs, const double *rows, const double *columns,
                  double paid, pdx_range range) {
    const double missed = pdx_distance(PDX_NORM_1, rows, run->a, run->n) +
                          pdx_distance(PDX_NORM_1, columns, run->b, run->m);
    pdx_record_iterate(run, gibbs, rows, columns, paid + 2 * (range.most - range.least) * missed);
    run->value_linear = paid;
    run->plan.gibbs = pdx_copy_gibbs(run, gibbs);
}
