/* A solve in progress: a problem, what is asked of it, the best answer so far, and a log.
 *
 * Everything here is in the solver's terms: lines of zero weight are gone, and the weights are
 * divided by the caller's mass. api/ translates both ways. */
#ifndef PDX_RUN_H
#define PDX_RUN_H

#include <math.h>

#include "plan/certificate.h"

/* A solver never claims success. When it has ended of its own accord, that is a stall unless the
 * certificate finds it to be more. */
#define PDX_FINISHED PDX_STALLED

/* The best answer so far. With reg it is the last iterate, of which only the plan counts. */
typedef struct {
    pdx_plan plan;
    double value;       /* its objective; +inf until there is a plan */
    double lower_bound; /* -inf until there is one */
    double *u, *v;      /* the potentials of that bound */
    pdx_last_pass last_pass;
} pdx_incumbent;

/* The work done, and what the caller is told of it. */
typedef struct {
    char method[48];
    double passes;
    int64_t iterations;
    pdx_report *history;
    int64_t history_length, history_room;
    double mass;         /* the caller's, by which reports are scaled; zero if nobody hears them */
    double mass_entropy; /* reg log(mass): what that scaling takes off an entropic objective */
    /* For the last report, which is of the certified answer: the figures of the iterate that it was
     * rounded from. NaN stands for the answer's own. */
    double last_objective, last_error;
} pdx_log;

typedef struct {
    pdx_runtime *rt;
    pdx_instance problem;
    pdx_settings settings; /* u and v are finite, or NULL */
    pdx_incumbent best;
    pdx_log log;
    pdx_status status; /* a limit, PDX_INFEASIBLE or PDX_FINISHED */
} pdx_run;

pdx_run pdx_new_run(pdx_runtime *rt, pdx_instance problem, const pdx_settings *settings);
/* The problem between the groups of a coarsening, each with the total weight of its members. */
pdx_instance pdx_merge_lines(pdx_runtime *rt, const pdx_instance *problem,
                             const pdx_coarsening *groups);
/* A run on that problem, which shares the parent's reg and time limit and reports to nobody. */
pdx_run pdx_coarse_run(const pdx_run *parent, const pdx_coarsening *groups);

/* Adds a stage to the method's name, unless it has run before. */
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

/* The same for a report that is in the caller's terms already. */
void pdx_report_to_caller(pdx_run *run, pdx_report report);

/* Each sets the status when it returns true. The first never holds for an exact solve. The second
 * covers time and passes, and notices interrupts too; solvers apply max_iterations themselves. */
bool pdx_gap_closed(pdx_run *run);
bool pdx_limit_reached(pdx_run *run);

/* pdx_limit_reached, and the cap on iterations too. */
static inline bool pdx_any_limit_reached(pdx_run *run) {
    const int64_t cap = run->settings.max_iterations;
    if (cap < 0 || run->log.iterations < cap) return pdx_limit_reached(run);
    run->status = PDX_ITERATION_LIMIT;
    return true;
}

static inline double pdx_allowed_gap(const pdx_run *run, double value) {
    return fmax(run->settings.eps, run->settings.rtol * fabs(value));
}

static inline bool pdx_wants_exact(const pdx_run *run) {
    return run->settings.eps == 0 && run->settings.rtol == 0;
}

#endif
