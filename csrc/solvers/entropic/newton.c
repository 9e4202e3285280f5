#include "solvers/entropic/newton.h"

#include <float.h>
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
#define KEPT_PER_CLASS 3.0
#define MOST_SOLVES 4 /* for one step among bounds */
#define SPRING_LOAD                                                                                \
    0.3 /* the share of the error that is taken to push a line towards its bound                   \
         */

#define POWER_STEPS 8
#define LASTING_DAMPING 1e-5 /* of a factor that serves a whole finer solve */
#define LASTING_PER_CLASS 24.0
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

/* For each line: how far the step takes it towards its bound, and how far off that is. A column's
 * is its ceiling; a full row's is where it starts to lose mass to the pool. Takes a product. */
static void measure_approach(pdx_operator *op, const pdx_ascent *ascent, double *move,
                             double *room) {
    const pdx_semidual *dual = &ascent->dual;
    const pdx_iterate *here = &ascent->here;
    const int32_t n = dual->rows.count, m = dual->columns.count;
    for (int32_t j = 0; dual->ceiling && j < m; j++) {
        move[n + j] = ascent->direction[j];
        room[n + j] = fmax(dual->ceiling[j] - here->z[j], 0);
    }
    if (!dual->log_supply) return;
    double *rise = move, pool = DBL_MIN, pool_rise = 0; /* of each row's log supply */
    for (int32_t j = 0; j < m; j++) ascent->spare[j] = here->x[j] * ascent->direction[j];
    pdx_operator_apply(op, &(pdx_product){ascent->spare, here->rows, .dots = rise}, 1);
    for (int32_t i = 0; i < n; i++) {
        rise[i] /= fmax(here->dots[i], DBL_MIN);
        if (here->pooled[i]) pool += here->rows[i], pool_rise += here->rows[i] * rise[i];
    }
    for (int32_t i = 0; i < n; i++) {
        move[i] = here->pooled[i] ? 0 : pool_rise / pool - rise[i];
        room[i] = fmax(log(here->dots[i]) + dual->log_supply[i] + here->row_shift, 0);
    }
}

/* The Hessian knows nothing of a bound until it is reached, so the step may go far past one, and
 * the line search would then creep up to it for ever. Ties each such line to the ground, by a
 * spring that `load` would stretch just to the bound. Returns whether there was one. */
static bool add_springs(pdx_operator *op, const pdx_ascent *ascent, double load, double *ground) {
    const pdx_iterate *here = &ascent->here;
    const int32_t n = op->cost->n, m = op->cost->m;
    double *move = PDX_ZEROS(op->rt, double, 3 * ((int64_t)n + m));
    double *room = move + n + m, *spring = room + n + m;
    bool any = false;
    measure_approach(op, ascent, move, room);
    for (int32_t k = 0; k < n + m; k++) {
        if (!(move[k] > room[k])) continue;
        spring[k] = fmin(load / room[k], k < n ? here->rows[k] : here->columns[k - n]);
        any = true;
    }
    if (!any) return false;
    double *of_rows = room; /* each row's spring is shared out among its columns */
    pdx_operator_apply(op, &(pdx_product){here->x, spring, move, of_rows, .divide = true}, 1);
    for (int32_t j = 0; j < m; j++) ground[j] += spring[n + j] + here->x[j] * of_rows[j];
    return true;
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
    /* Bounds are looked at only after a step that had to be shortened. */
    const bool wary = pdx_is_bounded(&ascent->dual) && ascent->search.length < 1;
    int passes = 0;
    for (int solves = 1;; solves++) {
        const int64_t factor_mark = pdx_mark(rt);
        const pdx_factor factor = pdx_factor_hessian(&hessian, even, KEPT_PER_CLASS);
        passes += 2 + pdx_solve_hessian(&hessian, &factor, gradient, ENOUGH_RESIDUAL * error,
                                        MOST_PRODUCTS, ascent->direction);
        pdx_release(rt, factor_mark);
        if (!wary || solves == MOST_SOLVES || pdx_elapsed(rt) >= time_limit) break;
        passes += 2;
        if (!add_springs(op, ascent, SPRING_LOAD * error, damping)) break;
    }
    pdx_release(rt, mark);
    return passes;
}

/* Power iteration on the step from a column to a row of the plan, and back to a column. */
double pdx_sinkhorn_rate(pdx_operator *op, const pdx_ascent *ascent) {
    const pdx_iterate *here = &ascent->here;
    const int32_t n = op->cost->n, m = op->cost->m;
    double *mode = PDX_NEW(op->rt, double, 2 * ((int64_t)n + m)), *scaled = mode + m;
    double *weights = scaled + m, *dots = weights + n, size = 0, earlier_size = 0;
    uint64_t seed = 1;
    for (int32_t i = 0; i < n; i++) weights[i] = here->rows[i] / here->dots[i] / here->dots[i];
    for (int32_t j = 0; j < m; j++) mode[j] = pdx_random(&seed);
    for (int step = 0; step <= POWER_STEPS; step++) {
        if (step > 0)
            pdx_operator_apply(op, &(pdx_product){scaled, weights, dots, .sums = mode}, 1);
        for (int32_t j = 0; step > 0 && j < m; j++) mode[j] /= fmax(here->sums[j], DBL_MIN);
        const double mean = pdx_weighted_sum(here->columns, mode, m); /* changes no plan */
        earlier_size = size, size = 0;
        for (int32_t j = 0; j < m; j++) {
            scaled[j] = here->x[j] * (mode[j] - mean);
            size += here->columns[j] * fabs(mode[j] - mean);
        }
    }
    pdx_free(op->rt, mode);
    return pdx_coupling(&ascent->dual) * size / earlier_size;
}

pdx_factor pdx_lasting_factor(pdx_operator *op, const pdx_ascent *ascent, bool dear) {
    const int32_t m = op->cost->m;
    double *ground = PDX_NEW(op->rt, double, m);
    /* A merged column that has its rows to itself looks free to move. Its members share theirs with
     * one another and are not, so it is tied down. */
    for (int32_t j = 0; j < m; j++)
        ground[j] =
            (LASTING_DAMPING + fmax(0, LONE_FREEDOM - ascent->freedom[j])) * ascent->here.wanted[j];
    const pdx_hessian hessian = hessian_at(op, ascent, ground);
    return pdx_factor_hessian(&hessian, LASTING_DAMPING, dear ? LASTING_PER_CLASS : KEPT_PER_CLASS);
}
