/* pdx_solve_adjoint. A Jacobi step on the light and empty lines leaves them a residual that is a
 * multiple of their weights. So the rest of the answer is the weights times the x and y of a
 * symmetric system, in which no line counts for more than its mass. With the sums r and c of P,
 *
 *     (1 + softness[0]) r x + P y = rows,    P^T x + (1 + softness[1]) c y = columns.
 *
 * Eliminating x leaves the matrix of hessian.h: this is Newton's step with another right side. */
#include "solvers/entropic/adjoint.h"

#include <math.h>

#include "runtime/sum.h"
#include "solvers/entropic/hessian.h"

#define FLOAT_TOLERANCE 1e-7 /* from here up, a float32 kernel is as good as the exact one */
#define DEPTH_MARGIN 8.0     /* entries this far below the tolerance, in logs, are left out */
/* Times the tolerance. It bounds the multipliers of a part that the plan has all but cut off. */
#define DAMPING 1e-3
#define PRODUCTS_BEFORE_FACTORING 50 /* these take about as long as a factor and its solve */
#define PRODUCTS_PER_ROUND 1000
#define KEPT_PER_CLASS 3.0
#define LIGHT_SHARE 1e-3 /* of the mean line's mass */
/* Of the plan's mass. A lighter line moves no other, and dividing by it could overflow. */
#define LEAST_SHARE 1e-100

/* The lines of one side that have mass, with their part of the symmetric system. */
typedef struct {
    int32_t count, *lines;
    double *sums, *right, *solution;
    double softness;
} system_side;

/* A computed kernel takes no signs, so a vector is multiplied as the difference of two. */
static double *positive_part(pdx_runtime *rt, double sign, const double *x, const double *scale,
                             int32_t count) {
    double *part = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++) part[k] = PDX_MAX(sign * x[k], 0) * scale[k];
    return part;
}

/* Sets x so that the rows' equations hold at y, and writes what is left of the columns'. Returns
 * its l1 norm. Takes four products, in two reads of the kernel; half that if y is still zero. */
static double eliminate_rows(const pdx_hessian *hessian, const system_side sides[2], bool at_zero,
                             double *residual) {
    pdx_runtime *rt = hessian->op->rt;
    const int64_t mark = pdx_mark(rt);
    const int32_t n = sides[0].count, m = sides[1].count;
    double *x = sides[0].solution, *y = sides[1].solution;
    pdx_product signs[2];
    for (int k = 0; k < 2; k++)
        signs[k] = (pdx_product){positive_part(rt, 1 - 2 * k, y, hessian->x, m), hessian->rows,
                                 PDX_ZEROS(rt, double, n), PDX_NEW(rt, double, m), .divide = false};
    if (!at_zero) pdx_operator_apply(hessian->op, signs, 2);
    for (int32_t i = 0; i < n; i++) {
        const double mean = (signs[0].dots[i] - signs[1].dots[i]) / hessian->dots[i];
        x[i] = (sides[0].right[i] / hessian->rows[i] - mean) / (1 + sides[0].softness);
    }

    for (int k = 0; k < 2; k++) {
        signs[k].x = hessian->x;
        signs[k].weights = positive_part(rt, 1 - 2 * k, x, hessian->rows, n);
        signs[k].divide = true;
    }
    pdx_operator_apply(hessian->op, signs, 2);
    for (int32_t j = 0; j < m; j++)
        residual[j] = sides[1].right[j] - (signs[0].sums[j] - signs[1].sums[j]) -
                      (1 + sides[1].softness) * hessian->columns[j] * y[j];

    /* With both marginals fixed, no x and y can change the residual's total. */
    const double total = hessian->coupling < 1 ? 0 : pdx_weighted_sum(residual, NULL, m);
    const double excess = total / pdx_weighted_sum(hessian->columns, NULL, m);
    double norm = 0;
    for (int32_t j = 0; j < m; j++) norm += fabs(residual[j] -= excess * hessian->columns[j]);
    pdx_release(rt, mark);
    return norm;
}

/* The columns' sums are those of the kernel as it is stored. So rounding and truncation only change
 * the weights of a Laplacian's edges, which cannot make it indefinite. */
static pdx_hessian build_hessian(pdx_operator *op, const system_side sides[2], double tolerance) {
    pdx_runtime *rt = op->rt;
    const int32_t n = sides[0].count, m = sides[1].count;
    double *dots = PDX_NEW(rt, double, n), *columns = PDX_NEW(rt, double, m);
    double *ones = pdx_alloc_filled(rt, m, 1), *ground = PDX_NEW(rt, double, m);
    pdx_operator_build(op, DEPTH_MARGIN - log(tolerance / m), tolerance >= FLOAT_TOLERANCE);
    pdx_operator_apply(op, &(pdx_product){ones, sides[0].sums, dots, columns, .divide = true}, 1);
    for (int32_t j = 0; j < m; j++) {
        const double sum = sides[1].sums[j];
        const bool truncated = columns[j] < sum / 2; /* little else would bound its multiplier */
        ground[j] = truncated ? sum : DAMPING * tolerance * sum;
    }
    const double coupling = 1 / ((1 + sides[0].softness) * (1 + sides[1].softness));
    return (pdx_hessian){op, ones, dots, sides[0].sums, columns, coupling, .ground = ground};
}

/* The kernel whose rows are multiples of the plan's, on the lines that have mass. */
static pdx_operator operator_on(pdx_runtime *rt, const pdx_density *density,
                                const system_side sides[2]) {
    const pdx_cost *cost = density->cost;
    const int32_t n = sides[0].count, m = sides[1].count;
    if (n < cost->n || m < cost->m)
        cost = cost->ops->subset(rt, cost, sides[0].lines, n, sides[1].lines, m);
    const double reg = 1 / density->gibbs.alpha;
    pdx_operator op = pdx_new_operator(rt, cost, reg, 0);
    double *log_scale = PDX_NEW(rt, double, m);
    for (int32_t k = 0; k < m; k++) {
        const int32_t j = sides[1].lines[k];
        op.gibbs.v[k] = density->gibbs.v[j];
        log_scale[k] = density->gibbs.t[j] + log(density->weights[1][j]);
    }
    pdx_operator_absorb(&op, log_scale, reg);
    return op;
}

/* Iterative refinement, to an l1 residual of `enough`. Most plans need only the first round, which
 * has no factor. Returns the residual. */
static double solve_symmetric(pdx_operator *op, const system_side sides[2], double tolerance,
                              double enough) {
    pdx_runtime *rt = op->rt;
    const int32_t m = sides[1].count;
    double *residual = PDX_NEW(rt, double, m), *step = PDX_NEW(rt, double, m), before = INFINITY;
    pdx_hessian hessian = build_hessian(op, sides, tolerance);
    pdx_factor factor = {0};
    for (int round = 0;; round++) {
        const double norm = eliminate_rows(&hessian, sides, round == 0, residual);
        if (!(norm > enough) || (round > 1 && norm > before / 2)) return norm;
        before = norm;
        if (round == 1 && op->form == PDX_COMPUTED) {
            op->eager = true;
            hessian = build_hessian(op, sides, tolerance);
        }
        if (round == 1 && op->form != PDX_COMPUTED)
            factor = pdx_factor_hessian(&hessian, DAMPING * tolerance, KEPT_PER_CLASS);
        pdx_solve_hessian(&hessian, factor.nodes ? &factor : NULL, residual, enough / 2,
                          round ? PRODUCTS_PER_ROUND : PRODUCTS_BEFORE_FACTORING, step);
        rt->kernels->array.axpy(1 / (1 + sides[1].softness), step, m, sides[1].solution);
    }
}

/* Sets the multipliers of the light lines, and zero for the others, which keep their part of the
 * right side in `rest`. Returns whether any is not zero. */
static bool step_on_light_lines(const pdx_density *density, const pdx_adjoint *adjoint, int side,
                                double *rest) {
    const int32_t count = side ? density->cost->m : density->cost->n;
    const double *weights = density->weights[side], *mass = adjoint->mass[side];
    const double light = LIGHT_SHARE * pdx_weighted_sum(weights, mass, count) / count;
    bool moved = false;
    for (int32_t k = 0; k < count; k++) {
        const double diagonal = (1 + adjoint->softness[side]) * mass[k];
        const bool steps = !(weights[k] * mass[k] > light) && diagonal > 0;
        adjoint->multipliers[side][k] = steps ? adjoint->right[side][k] / diagonal : 0;
        rest[k] = steps ? 0 : adjoint->right[side][k];
        moved |= adjoint->multipliers[side][k] != 0;
    }
    return moved;
}

/* `spread` is K times the other side's Jacobi step. */
static system_side lines_with_mass(pdx_runtime *rt, int32_t count, const double *weights,
                                   const double *mass, const double *rest, const double *spread) {
    const double least = LEAST_SHARE * pdx_weighted_sum(weights, mass, count);
    system_side side = {0, PDX_NEW(rt, int32_t, count), PDX_NEW(rt, double, count),
                        PDX_NEW(rt, double, count), .solution = PDX_ZEROS(rt, double, count)};
    for (int32_t k = 0; k < count; k++) {
        if (!(weights[k] * mass[k] > least)) continue;
        side.sums[side.count] = weights[k] * mass[k];
        side.right[side.count] = rest[k] - weights[k] * spread[k];
        side.lines[side.count++] = k;
    }
    return side;
}

double pdx_solve_adjoint(pdx_runtime *rt, const pdx_density *density, const pdx_adjoint *adjoint) {
    const int32_t counts[2] = {density->cost->n, density->cost->m};
    pdx_weighing spread = {.multipliers = {adjoint->multipliers[0], adjoint->multipliers[1]}};
    double scale = 0, *rest[2];
    bool moved = false;
    for (int side = 0; side < 2; side++) {
        spread.mass[side] = PDX_NEW(rt, double, counts[side]);
        spread.sums[side] = PDX_ZEROS(rt, double, counts[side]);
        rest[side] = PDX_NEW(rt, double, counts[side]);
        moved |= step_on_light_lines(density, adjoint, side, rest[side]);
        for (int32_t k = 0; k < counts[side]; k++) scale += fabs(adjoint->right[side][k]);
    }
    /* A NaN or an infinity must reach the gradients, where its owner can see it. */
    for (int side = 0; side < 2 && !isfinite(scale); side++)
        for (int32_t k = 0; k < counts[side]; k++) adjoint->multipliers[side][k] = NAN;
    if (scale == 0 || !isfinite(scale)) return 0;
    if (moved) pdx_weigh(rt, density, &spread);

    system_side sides[2];
    for (int side = 0; side < 2; side++) {
        sides[side] = lines_with_mass(rt, counts[side], density->weights[side], adjoint->mass[side],
                                      rest[side], spread.sums[side]);
        sides[side].softness = adjoint->softness[side];
        if (!sides[side].count) return 0;
    }
    pdx_operator op = operator_on(rt, density, sides);
    const double norm = solve_symmetric(&op, sides, adjoint->tolerance, adjoint->tolerance * scale);
    pdx_operator_discard(&op);
    for (int side = 0; side < 2; side++)
        for (int32_t k = 0; k < sides[side].count; k++) {
            const int32_t line = sides[side].lines[k];
            adjoint->multipliers[side][line] +=
                density->weights[side][line] * sides[side].solution[k];
        }
    return norm / scale;
}
