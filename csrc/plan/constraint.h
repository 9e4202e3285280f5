/* What an entropic problem asks of one marginal p, given its weights w.
 *
 * Everything here is about a plan of unit mass. That loses nothing: the objective of mass times
 * such a plan is mass times the plan's own, plus a function of the mass alone. */
#ifndef PDX_CONSTRAINT_H
#define PDX_CONSTRAINT_H

#include "runtime/runtime.h"

/* What a measured sum may lack, as passes leave out entries below e^-50 of their row's largest. */
#define PDX_UNSEEN_MASS 2e-22

typedef enum {
    PDX_FIXED = 0, /* p = w */
    PDX_PENALISED, /* p is free, at a price of penalty KL(p | w) */
    PDX_BOUNDED    /* p <= w */
} pdx_constraint_kind;

typedef struct {
    pdx_constraint_kind kind;
    double penalty;
    /* The entropy is relative to the product of the two sides' references. NULL is the weights. */
    const double *reference;
    double unreachable; /* the weight of the lines with no allowed pair, which w leaves out */
} pdx_constraint;

/* The rows or the columns. Bounds total more than 1, and other weights 1. Some may be zero. */
typedef struct {
    pdx_constraint constraint;
    int32_t count;
    const double *weights;
} pdx_side;

/* How far a line's sum follows the kernel in place of its weight: from 0 (not at all) to 1. */
static inline double pdx_softness(pdx_constraint constraint, double reg) {
    return constraint.kind == PDX_PENALISED ? reg / (constraint.penalty + reg) : 0;
}

/* A line's supply is what it would sum to without any scaling, over its weight. It is known up to a
 * factor that all lines share, and its logarithm is given as
 *
 *     (pivot - potential) / reg + offset + log(reference / weight),
 *
 * with `offset` on entry in `log_supply`. The pivot is chosen among the lines that decide the
 * answer, which therefore keep their digits at any reg. */
void pdx_log_supply(pdx_runtime *rt, const pdx_side *side, double reg, const double *potential,
                    double *log_supply);

/* Sinkhorn's step: replaces each log supply by the log(p / w) of the best marginal p. That is zero
 * if it is fixed, softness times log supply if penalised, and the lesser of log supply and zero if
 * bounded, each with the shared factor at which p totals 1. Returns the logarithm of that factor.
 */
double pdx_best_marginal(pdx_runtime *rt, const pdx_side *side, double reg, double *log_supply);

/* The least that p.f and the penalty can total over all allowed p: this side's term of the dual. */
double pdx_dual_term(pdx_runtime *rt, const pdx_side *side, const double *f);

/* log(sum w exp(sharpness y)) / sharpness, for weights that total 1. It runs from the mean of y at
 * a sharpness of zero to its maximum at infinity, and keeps its digits all the way. */
double pdx_soft_mean(const double *weights, const double *y, int32_t count, double sharpness);

#endif
