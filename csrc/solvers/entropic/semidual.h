/* The dual of an entropic problem with its rows scaled exactly: a concave function of the columns'
 * log scalings z, on a given kernel K. With fixed marginals it is
 *
 *     F(z) = b . z - sum_i a_i log (K x)_i,   x = b exp(z),
 *
 * and its gradient is b less the column sums of the plan diag(a / K x) K diag(x).
 *
 * A penalised side of softness k puts the marginal that it would choose in the place of its
 * weights: rows in proportion to a (K x)^k, columns to b exp(-k z). Since the plan keeps unit mass,
 * no constant can pass between the potentials, which is the mode on which Sinkhorn's steps crawl.
 * Bounded rows choose their marginal in the same way; bounded columns put a ceiling on z. */
#ifndef PDX_SEMIDUAL_H
#define PDX_SEMIDUAL_H

#include "plan/instance.h"

/* A point z, and its plan diag(rows / dots) K diag(x). */
typedef struct {
    double *z, *x;
    double *dots, *rows;    /* dots = K x */
    double *sums, *columns; /* columns = x sums */
    double *wanted;         /* the column sums at which z would be optimal */
    double *residual;       /* Sinkhorn's step from z */
    double *log_shares;     /* bounded rows: log(rows / a) */
    bool *pooled;           /* bounded rows: those below their bounds; else NULL */
    double row_shift;       /* bounded rows: the logarithm of the factor that they share */
    double row_term;        /* bounded rows: their part of F */
    double scale;           /* penalised rows: what brought their total to 1; else 1 */
    bool rows_known;
} pdx_iterate;

typedef struct {
    pdx_runtime *rt;
    pdx_side rows, columns;
    /* These belong to the present kernel. */
    double reg, row_softness, column_softness;
    double *a, *b;         /* the marginals chosen at K x = 1 and z = 0, or the bounds */
    double *log_a, *log_b; /* which stay exact where those are out of range */
    double *log_supply;    /* of bounded rows at K x = 1 */
    double *ceiling;       /* NULL unless the columns are bounded */
    double *bias;          /* added to the column sums, for what a rounded kernel gets wrong */
} pdx_semidual;

pdx_semidual pdx_new_semidual(pdx_runtime *rt, const pdx_instance *problem);
pdx_iterate pdx_new_iterate(const pdx_semidual *dual);

/* The factor by which each of Sinkhorn's iterations at least shrinks the error. */
static inline double pdx_coupling(const pdx_semidual *dual) {
    return (1 - dual->row_softness) * (1 - dual->column_softness);
}

static inline bool pdx_is_bounded(const pdx_semidual *dual) {
    return dual->ceiling || dual->log_supply;
}

/* Before a kernel is built: moves bounded columns' potentials so that none is above `cap`, and one
 * is at it. */
void pdx_cap_potentials(const pdx_semidual *dual, double cap, pdx_gibbs *kernel);
/* After it is built. */
void pdx_adopt_kernel(pdx_semidual *dual, double cap, const pdx_gibbs *kernel);

/* To evaluate a point: set its z and place it, then apply its product until it is complete. Unless
 * NULL, `squares` receives what the Hessian's diagonal needs. */
void pdx_place(const pdx_semidual *dual, pdx_iterate *point);
pdx_product pdx_product_at(const pdx_semidual *dual, const pdx_iterate *point, double *squares);
bool pdx_complete(const pdx_semidual *dual, pdx_iterate *point);
/* Recomputes the column sums and the residual after a change of bias. */
void pdx_measure_columns(const pdx_semidual *dual, pdx_iterate *point);

/* The gradient of F at a point is this, less its column sums. */
static inline const double *pdx_target(const pdx_semidual *dual, const pdx_iterate *point) {
    return dual->ceiling ? dual->b : point->wanted;
}

/* Whether Sinkhorn's step would take column j to its ceiling. */
static inline bool pdx_is_held(const pdx_semidual *dual, const pdx_iterate *point, int32_t j) {
    return dual->ceiling && point->residual[j] >= dual->ceiling[j] - point->z[j];
}

/* The distance of the column sums from those wanted. A held column that is short of its ceiling
 * counts too: however little mass that would move, its potential is wrong. */
double pdx_column_error(const pdx_semidual *dual, const pdx_iterate *point, pdx_norm norm);

/* F(to) - F(from). */
double pdx_gain(const pdx_semidual *dual, const pdx_iterate *from, const pdx_iterate *to);

/* A point's plan. It shares u and v with the kernel, and writes s and t to the arrays given. */
pdx_gibbs pdx_plan_at(const pdx_semidual *dual, const pdx_gibbs *kernel, const pdx_iterate *point,
                      double *s, double *t);

#endif
