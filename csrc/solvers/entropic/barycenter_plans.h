/* The plans from several histograms to their barycenter, and the kernels behind them.
 *
 * Plan k is diag(a_k / dots_k) K diag(exp(z_k - top_k)): its rows are exact whatever z is. All the
 * plans share one kernel, and each read of it, for as long as float64 can hold their scalings.
 * After that each has its own, into which its scalings are absorbed. */
#ifndef PDX_BARYCENTER_PLANS_H
#define PDX_BARYCENTER_PLANS_H

#include "plan/barycenter_certificate.h"
#include "solvers/entropic/operator.h"

/* Each array holds the vectors of all the plans, end to end. */
typedef struct {
    double *z, *columns; /* the log scalings and the sums of the columns */
    double *dots;        /* n apart, on the rows of the plan's kernel */
    double *top;         /* the largest of each z */
} pdx_scalings;

typedef struct {
    pdx_operator *op;
    const double *a;     /* on the rows of op */
    const int32_t *rows; /* the problem's index of each of those; NULL if the same */
} pdx_plan_kernel;

typedef struct {
    pdx_runtime *rt;
    const pdx_barycenter_instance *problem;
    pdx_plan_kernel *kernels;
    bool shared;
    double reg;
    double allowed_loss; /* the mass of a plan that its kernel may leave out */
    pdx_product *products;
    double *x;
} pdx_plans;

pdx_plans pdx_new_plans(pdx_runtime *rt, const pdx_barycenter_instance *problem);
pdx_scalings pdx_new_scalings(const pdx_plans *plans);

/* Builds the kernels for a reg, and sets and evaluates the scalings that the column potentials v
 * stand for. */
void pdx_plans_start(pdx_plans *plans, double reg, double allowed_loss, const double *v,
                     pdx_scalings *at);
/* Fills in the rest of `at` from its z, in one pass. */
void pdx_plans_evaluate(pdx_plans *plans, pdx_scalings *at);
/* Rebuilds the kernels that the scalings have outgrown. That changes z, but not the plans. */
void pdx_plans_follow(pdx_plans *plans, pdx_scalings *at);

/* The memory that the kernels leave for other work. */
double pdx_plans_spare_bytes(const pdx_plans *plans);
/* The most mass that plan k can have outside its kernel. */
double pdx_plan_loss(const pdx_plans *plans, const pdx_scalings *at, int32_t k);
/* How far the dual objective rises between two scalings of the same kernels, over reg. */
double pdx_plans_gain(const pdx_plans *plans, const pdx_scalings *from, const pdx_scalings *to);
/* Writes the potentials with plan = exp((u + v - C) / reg). An empty row's is -inf; u may be NULL.
 */
void pdx_plans_potentials(const pdx_plans *plans, const pdx_scalings *at, double *u, double *v);

#endif
