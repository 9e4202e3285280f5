/* A solve in progress: the problem as every solver sees it, the best bounds so far, and the limits.
 *
 * Zero weights are gone, and a and b each sum to 1. Everything here is in those terms; result.c
 * maps it back to the caller's. */
#ifndef PDX_RUN_H
#define PDX_RUN_H

#include <math.h>

#include "cost/passes.h"

/* How the run's rows, or columns, stand to the caller's. */
typedef struct {
    int32_t size;        /* the caller's count */
    const int32_t *kept; /* the caller's index of each of ours; NULL if none was dropped */
    const double *given; /* the kept weights at the caller's scale, totalling run->mass */
} pdx_side;

typedef struct {
    pdx_runtime *rt;
    const pdx_settings *settings;
    const pdx_cost *cost;
    int32_t n, m;
    const double *a, *b;
    const double *start_u, *start_v; /* the caller's potentials if all are finite, else NULL */
    double eps;
    double mass_doubt; /* what the rounding of the caller's weights may leave impossible to move */

    pdx_plan plan;      /* the best feasible plan; with reg, the last iterate */
    double value;       /* its objective; +inf until there is one */
    double lower_bound; /* -inf until there is one */
    double *u, *v;      /* the potentials of that bound */
    /* With reg > 0 the solver sets all of the above and these two itself. Its objective is
     * <C, P> + reg sum P log(P / (a b)), and P = a b exp((u + v - C) / reg). */
    double value_linear, marginal_error;

    pdx_status status;
    char method[48];
    double passes;
    int64_t iterations;
    pdx_report *history;
    int64_t history_length, history_room;

    const pdx_cost *whole_cost; /* with the zero-weight lines */
    pdx_side rows, columns;
    double mass;
    bool transposed; /* our rows are the caller's columns */
} pdx_run;

/* Checks the settings and weights, and sets the run up. With `may_transpose` it picks the
 * orientation in which the cost is read faster. */
void pdx_open_run(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                  bool may_transpose, pdx_run *run);
/* Fills a zeroed result, whose arrays become kept blocks of the runtime. */
void pdx_export_run(pdx_run *run, pdx_result *result);

/* Adds a stage to the method's name. */
void pdx_enter_stage(pdx_run *run, const char *name);

/* Takes the plan's blocks, which must all come from pdx_alloc, and keeps the plan if it beats the
 * best. It must have marginals a and b, and cost `value`. Clears *plan. */
void pdx_offer_plan(pdx_run *run, pdx_plan *plan, double value);
void pdx_free_plan(pdx_runtime *rt, pdx_plan *plan);
pdx_gibbs pdx_copy_gibbs(const pdx_run *run, const pdx_gibbs *gibbs);
/* Copies potentials with u_i + v_j <= C_ij if they beat the best. Returns their bound, which is
 * +inf, and is not kept, if a line has no allowed pair. */
double pdx_offer_feasible_potentials(pdx_run *run, const double *u, const double *v);
/* The same for the two c-transforms of any finite v. Takes two sweeps, which it does not count. */
double pdx_offer_potentials(pdx_run *run, const double *v);

/* Appends to the history and tells the caller. Pass NaN for what is not known. */
void pdx_record(pdx_run *run, double objective, double marginal_error);

/* Each sets the status when it returns true. The first never holds for an exact solve. The second
 * covers time and passes, and notices interrupts too; solvers apply max_iterations themselves. */
bool pdx_gap_closed(pdx_run *run);
bool pdx_limit_reached(pdx_run *run);

/* pdx_limit_reached, and the cap on iterations too. */
static inline bool pdx_any_limit_reached(pdx_run *run) {
    const int64_t cap = run->settings->max_iterations;
    if (cap < 0 || run->iterations < cap) return pdx_limit_reached(run);
    run->status = PDX_ITERATION_LIMIT;
    return true;
}

static inline double pdx_allowed_gap(const pdx_run *run, double value) {
    return fmax(run->eps, run->settings->rtol * fabs(value));
}

static inline bool pdx_wants_exact(const pdx_run *run) {
    return run->settings->eps == 0 && run->settings->rtol == 0;
}

/* Scaling a plan by the mass scales a b by its square, which takes this off the objective. */
static inline double pdx_mass_entropy(const pdx_run *run) {
    return run->settings->reg > 0 ? run->settings->reg * log(run->mass) : 0;
}

/* Compensated, so the error does not grow with the count. Zero weights add zero; NULL values are 1.
 */
double pdx_weighted_sum(const double *weights, const double *values, int64_t count);

/* The total weight of each group. */
double *pdx_group_weights(pdx_runtime *rt, const double *weights, const int32_t *group,
                          int32_t count, int32_t groups);

#endif
