#include "solvers/entropic/newton.h"

#include <math.h>

#include "solvers/entropic/hessian.h"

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

static pdx_hessian hessian_at(pdx_operator *op, const pdx_ascent *ascent, const double *ground) {
    const pdx_iterate *here = &ascent->here;
    return (pdx_hessian){op, here->x, here->dots, ascent->a, here->columns, 1, .ground = ground};
}

int pdx_newton_direction(pdx_operator *op, pdx_ascent *ascent) {
    pdx_runtime *rt = op->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t m = ascent->m;
    double error = 0, *damping = PDX_NEW(rt, double, m);
    for (int32_t j = 0; j < m; j++) error += fabs(ascent->gradient[j]);
    const double even = PDX_MAX(EVEN_DAMPING * error, LEAST_DAMPING);
    for (int32_t j = 0; j < m; j++)
        damping[j] = fabs(ascent->gradient[j]) / REACH + even * ascent->b[j];
    const pdx_hessian hessian = hessian_at(op, ascent, damping);
    const pdx_factor factor = pdx_factor_hessian(&hessian, even, KEPT_PER_CLASS);
    const int products =
        pdx_solve_hessian(&hessian, &factor, ascent->gradient, ENOUGH_RESIDUAL * error,
                          MOST_PRODUCTS, ascent->direction);
    pdx_release(rt, mark);
    return products + 2;
}

pdx_factor pdx_lasting_factor(pdx_operator *op, const pdx_ascent *ascent) {
    const int32_t n = ascent->n, m = ascent->m;
    double *ground = PDX_NEW(op->rt, double, m);
    /* A merged column that has its rows to itself looks free to move. Its members share theirs with
     * one another and are not, so it is tied down. */
    for (int32_t j = 0; j < m; j++)
        ground[j] = (LASTING_DAMPING + fmax(0, LONE_FREEDOM - ascent->freedom[j])) * ascent->b[j];
    const double per_class =
        fmin(LASTING_PER_CLASS, KEPT_PER_CLASS + LASTING_ENTRIES / PDX_MAX(n, m));
    const pdx_hessian hessian = hessian_at(op, ascent, ground);
    return pdx_factor_hessian(&hessian, LASTING_DAMPING, per_class);
}
