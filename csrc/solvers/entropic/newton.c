#include "solvers/entropic/newton.h"

#include <math.h>

#include "solvers/entropic/hessian.h"
#include "solvers/entropic/iterate.h"

/* Adding |gradient_j| / REACH to the diagonal keeps the whole step within REACH, by the maximum
 * principle, and fades as fast as the error does. */
#define REACH 8.0
/* Times the error. Without it, a part that the plan has cut off would make the Hessian singular. */
#define EVEN_DAMPING 1e-3
#define LEAST_DAMPING 1e-14
#define ENOUGH_RESIDUAL 0.05
#define MOST_PRODUCTS 30
#define KEPT_PER_CLASS 1.5

/* A factor that serves a whole solve of a larger problem deserves more entries. */
#define LASTING_PER_CLASS 16.0
#define LASTING_ENTRIES 1e5 /* of a class in all rows together */
#define LASTING_DAMPING 1e-5
#define LONE_FREEDOM 0.5

/* The terms of rank one that keep the mass at 1 are left out: they vanish on Newton's step. */
static pdx_hessian hessian_at(pdx_operator *op, const pdx_ascent *ascent, double *ground) {
    const pdx_semidual *dual = &ascent->dual;
    const pdx_iterate *here = &ascent->here;
    bool *held = dual->ceiling ? PDX_NEW(op->rt, bool, dual->columns.count) : NULL;
    for (int32_t j = 0; j < dual->columns.count; j++) {
        ground[j] += dual->column_softness * fmax(here->wanted[j] - here->columns[j], 0);
        if (held) held[j] = pdx_is_held(dual, here, j);
    }
    return (pdx_hessian){op,         here->x,       here->dots,
                         here->rows, here->columns, pdx_coupling(dual),
                         ground,     here->pooled,  .held = held};
}

int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent, double time_limit) {
    pdx_runtime *rt = op->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t m = op->cost->m;
    const pdx_iterate *here = &ascent->here;
    const double *target = pdx_target(&ascent->dual, here);
    const double error = pdx_distance(PDX_NORM_1, here->columns, here->wanted, m);
    const double even = PDX_MAX(EVEN_DAMPING * error, LEAST_DAMPING);
    double *gradient = PDX_NEW(rt, double, m), *damping = PDX_NEW(rt, double, m);
    for (int32_t j = 0; j < m; j++) {
        gradient[j] = target[j] - here->columns[j];
        damping[j] = fabs(gradient[j]) / REACH + even * target[j];
    }
    pdx_hessian hessian = hessian_at(op, ascent, damping);
    hessian.deadline = time_limit;
    const pdx_factor factor = pdx_factor_hessian(&hessian, even, KEPT_PER_CLASS);
    const int products = pdx_solve_hessian(&hessian, &factor, gradient, ENOUGH_RESIDUAL * error,
                                           MOST_PRODUCTS, ascent->direction);
    pdx_release(rt, mark);
    return products + 2;
}

pdx_factor pdx_lasting_factor(pdx_operator *op, const pdx_ascent *ascent) {
    const int32_t n = op->cost->n, m = op->cost->m;
    double *ground = PDX_NEW(op->rt, double, m);
    /* A merged column that has its rows to itself looks free to move. Its members share theirs with
     * one another and are not, so it is tied down. */
    for (int32_t j = 0; j < m; j++)
        ground[j] =
            (LASTING_DAMPING + fmax(0, LONE_FREEDOM - ascent->freedom[j])) * ascent->here.wanted[j];
    const double per_class =
        fmin(LASTING_PER_CLASS, KEPT_PER_CLASS + LASTING_ENTRIES / PDX_MAX(n, m));
    const pdx_hessian hessian = hessian_at(op, ascent, ground);
    return pdx_factor_hessian(&hessian, LASTING_DAMPING, per_class);
}
