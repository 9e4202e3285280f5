/* The entropic solve: picks the method, and runs the plain ones to their end. */
#include "solvers/entropic/annealing.h"
#include "solvers/entropic/feasibility.h"
#include "solvers/entropic/greenkhorn.h"
#include "solvers/entropic/iterate.h"
#include "solvers/entropic/outcome.h"
#include "solvers/entropic/plain.h"
#include "solvers/entropic/entropic.h"

#define FIRST_AUDIT 64.0
#define RECORD_GROWTH 1.05 /* keeps a long history short */

typedef struct {
    pdx_run *run;
    pdx_range range;
    double best, best_at, next_audit, next_record; /* the last three in passes */
} watch;

static watch new_watch(pdx_run *run, pdx_range range) {
    return (watch){run, range, INFINITY, 0, FIRST_AUDIT, 0};
}

static bool is_hopeless(watch *so_far, double error) {
    pdx_run *run = so_far->run;
    if (error < 0.9 * so_far->best) so_far->best = error, so_far->best_at = run->log.passes;
    const bool capped = run->settings.max_iterations >= 0 || isfinite(run->settings.max_passes);
    if (capped || run->log.passes < so_far->best_at + PDX_PLAIN_PATIENCE) return false;
    run->status = PDX_FINISHED;
    return true;
}

static bool record_is_due(watch *so_far) {
    if (so_far->run->log.passes < so_far->next_record) return false;
    so_far->next_record = so_far->run->log.passes * RECORD_GROWTH;
    return true;
}

/* Looks at the potentials that were last recorded, ever more rarely. */
static bool is_infeasible(watch *so_far) {
    pdx_run *run = so_far->run;
    if (!so_far->range.forbidden || run->log.passes < so_far->next_audit) return false;
    so_far->next_audit = 2 * run->log.passes;
    if (!pdx_has_starved_columns(run, run->best.v)) return false;
    run->status = PDX_INFEASIBLE;
    return true;
}

static void conclude(pdx_run *run, pdx_range range, const pdx_gibbs *gibbs) {
    if (run->status == PDX_INFEASIBLE) return;
    double *rows = PDX_NEW(run->rt, double, run->problem.n),
           *columns = PDX_NEW(run->rt, double, run->problem.m);
    double paid;
    pdx_gibbs_sums(run->rt, run->problem.cost, gibbs, -2 * PDX_NEGLIGIBLE, rows, columns, &paid);
    pdx_conclude(run, gibbs, rows, columns, paid, range);
}

static void solve_plainly(pdx_run *run, pdx_range range) {
    const pdx_settings *settings = &run->settings;
    pdx_plain *plain = pdx_plain_new(run->rt, run->problem.cost, run->problem.a, run->problem.b,
                                     settings->reg, run->settings.u);
    watch so_far = new_watch(run, range);
    pdx_enter_stage(run, "sinkhorn");
    for (;; pdx_plain_advance(plain, 1)) {
        const bool tested = run->log.iterations % PDX_MAX(settings->check_period, 1) == 0;
        const double error = pdx_plain_error(plain, settings->norm);
        run->log.passes = (double)++run->log.iterations;
        run->status = PDX_FINISHED;
        if (tested && error <= settings->tol) break;
        if (pdx_any_limit_reached(run) || is_hopeless(&so_far, error)) break;
        if (settings->check_period > 0 ? tested : record_is_due(&so_far)) {
            const pdx_gibbs gibbs = pdx_plain_gibbs(plain);
            pdx_record_iterate(run, &gibbs, run->problem.a, pdx_plain_columns(plain), NAN);
            if (is_infeasible(&so_far)) break;
        }
    }
    pdx_plain_discard(plain);
    const pdx_gibbs gibbs = pdx_plain_gibbs(plain);
    conclude(run, range, &gibbs);
}

static void solve_greedily(pdx_run *run, pdx_range range) {
    const pdx_settings *settings = &run->settings;
    const pdx_greedy_rule rule =
        settings->norm == PDX_NORM_MAX ? PDX_BY_VIOLATION : PDX_BY_DIVERGENCE;
    double *start_u =
        run->settings.u ? PDX_COPY(run->rt, double, run->settings.u, run->problem.n) : NULL;
    for (int32_t i = 0; start_u && i < run->problem.n; i++) start_u[i] += run->log.mass_entropy;
    pdx_greenkhorn *state =
        pdx_greenkhorn_new(run->rt, run->problem.cost, run->problem.a, run->problem.b,
                           settings->reg, rule, start_u, run->settings.v);
    const pdx_gibbs gibbs = pdx_greenkhorn_gibbs(state);
    const int64_t lines = (int64_t)run->problem.n + run->problem.m;
    watch so_far = new_watch(run, range);
    pdx_enter_stage(run, "greenkhorn");
    while (!pdx_any_limit_reached(run)) {
        int64_t steps = PDX_MIN(lines, 2000000 / lines + 1); /* a few milliseconds at most */
        if (settings->max_iterations >= 0)
            steps = PDX_MIN(steps, settings->max_iterations - run->log.iterations);
        const int64_t taken = pdx_greenkhorn_advance(state, steps, settings->norm, settings->tol);
        run->log.iterations += taken;
        run->log.passes = (double)run->log.iterations / (double)lines;
        run->status = PDX_FINISHED;
        if (taken < steps || is_hopeless(&so_far, pdx_greenkhorn_error(state, settings->norm)))
            break;
        if (!record_is_due(&so_far)) continue;
        pdx_record_iterate(run, &gibbs, pdx_greenkhorn_rows(state), pdx_greenkhorn_columns(state),
                           NAN);
        if (is_infeasible(&so_far)) break;
    }
    conclude(run, range, &gibbs);
}

/* No pair is allowed. If both marginals are penalised, the empty plan is a plan. */
static void conclude_without_pairs(pdx_run *run) {
    double *none = run->best.u;
    if (run->problem.n + run->problem.m > 0) run->status = PDX_INFEASIBLE;
    run->best.plan.gibbs = (pdx_gibbs){1 / run->settings.reg, none, none, none, none};
    run->best.last_pass.gibbs = (pdx_marginals){none, none, 0};
}

void pdx_solve_entropic(pdx_run *run) {
    const pdx_settings *settings = &run->settings;
    if (run->problem.n == 0 || run->problem.m == 0) {
        conclude_without_pairs(run);
        return;
    }
    const pdx_range range = pdx_survey(run->rt, run->problem.cost);
    if (range.forbidden && pdx_has_empty_line(run))
        run->status = PDX_INFEASIBLE;
    else if (!isfinite(4 * (range.most - range.least)))
        pdx_fail(run->rt, PDX_ERROR_RANGE, "the range of the cost overflows float64");
    else if (settings->method == PDX_GREENKHORN)
        solve_greedily(run, range);
    else if (settings->accelerate || settings->marginals != PDX_MATCHED)
        pdx_anneal(run, range);
    else
        solve_plainly(run, range);
}
