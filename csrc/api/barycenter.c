/* The public barycenter: its checks, what is left out of the solve, and the way back. */
#include "api/call.h"

#include <stdio.h>
#include <string.h>

#include "solvers/entropic/barycenter.h"

typedef struct {
    const pdx_barycenter_problem *problem;
    const pdx_settings *settings;
    pdx_result *result;
} barycenter_call;

/* The solver's problem, and how it stands to the caller's. */
typedef struct {
    pdx_barycenter_instance kept;
    int32_t *members, *rows, *columns; /* the caller's index of each of those that are kept */
    int32_t n, m;                      /* how many rows and columns are */
    double *totals, mass;              /* of each kept histogram, and of the barycenter */
} translation;

/* Checks the weights and the histograms, and keeps those whose weight is positive. */
static void keep_members(pdx_runtime *rt, const barycenter_call *call, translation *to) {
    const pdx_barycenter_problem *problem = call->problem;
    const int32_t count = problem->count, n = problem->cost.n;
    const double *given = problem->weights ? problem->weights : pdx_alloc_filled(rt, count, 1);
    const double total_weight = pdx_checked_total(rt, "weights", given, count);
    double *weights = PDX_NEW(rt, double, count), log_ratio = 0;
    to->members = PDX_NEW(rt, int32_t, count);
    to->totals = PDX_NEW(rt, double, count);
    for (int32_t k = 0; k < count; k++) {
        char name[32];
        snprintf(name, sizeof name, "histograms[%d]", k);
        const double total = pdx_checked_total(rt, name, problem->histograms + (int64_t)k * n, n);
        const int32_t at = to->kept.count;
        if ((weights[at] = given[k] / total_weight) == 0) continue;
        to->members[at] = k;
        to->totals[at] = total;
        to->kept.count++;
        const double first = to->totals[0];
        if (fabs(total - first) > call->settings->mass_tolerance * fmax(total, first))
            pdx_fail(rt, PDX_ERROR_MASS,
                     "histograms[%d] and %s must have the same sum, not %.9g and %.9g",
                     to->members[0], name, first, total);
        log_ratio += weights[at] * (log(total) - log(first));
    }
    to->kept.weights = weights;
    to->mass = to->totals[0] * exp(log_ratio);
}

/* Keeps the rows in which some histogram has mass. */
static void keep_rows(pdx_runtime *rt, const pdx_barycenter_problem *problem, translation *to) {
    const int64_t n = problem->cost.n, count = to->kept.count;
    bool *used = PDX_ZEROS(rt, bool, n);
    for (int64_t k = 0; k < count; k++)
        for (int64_t i = 0; i < n; i++) used[i] |= problem->histograms[to->members[k] * n + i] > 0;
    to->rows = PDX_NEW(rt, int32_t, n);
    for (int32_t i = 0; i < n; i++)
        if (used[i]) to->rows[to->n++] = i;
    double *histograms = PDX_NEW(rt, double, count * to->n);
    for (int64_t k = 0; k < count; k++)
        for (int64_t i = 0; i < to->n; i++)
            histograms[k * to->n + i] =
                problem->histograms[to->members[k] * n + to->rows[i]] / to->totals[k];
    to->kept.histograms = histograms;
}

/* Keeps the columns that every histogram can reach. False if some row reaches none of them. */
static bool keep_columns(pdx_runtime *rt, const pdx_barycenter_problem *problem,
                         const pdx_cost *whole, translation *to) {
    const bool forbidden = to->kept.range.forbidden;
    double *by_row = PDX_NEW(rt, double, whole->n), *least = PDX_NEW(rt, double, whole->m);
    double *open = PDX_ZEROS(rt, double, whole->m); /* -inf leaves a line out of a transform */
    for (int64_t k = 0; forbidden && k < to->kept.count; k++) {
        const double *histogram = problem->histograms + to->members[k] * (int64_t)whole->n;
        for (int32_t i = 0; i < whole->n; i++) by_row[i] = histogram[i] > 0 ? 0 : -(double)INFINITY;
        pdx_column_transform(rt, whole, by_row, least);
        for (int32_t j = 0; j < whole->m; j++)
            if (isinf(least[j])) open[j] = -INFINITY;
    }
    to->columns = PDX_NEW(rt, int32_t, whole->m);
    for (int32_t j = 0; j < whole->m; j++)
        if (open[j] == 0) to->columns[to->m++] = j;
    if (!forbidden) return true;
    pdx_row_transform(rt, whole, open, by_row);
    for (int32_t i = 0; i < to->n; i++)
        if (isinf(by_row[to->rows[i]])) return false;
    return true;
}

static void export_answer(pdx_runtime *rt, const barycenter_call *call, const translation *to,
                          const pdx_barycenter_answer *answer) {
    pdx_result *result = call->result;
    const int64_t count = call->problem->count, n = call->problem->cost.n,
                  m = call->problem->cost.m;
    const double shift = call->settings->reg * log(to->mass);
    result->u = pdx_keep(rt, pdx_alloc_filled(rt, count * n, -INFINITY));
    result->v = pdx_keep(rt, pdx_alloc_filled(rt, count * m, -INFINITY));
    result->barycenter = pdx_keep(rt, PDX_ZEROS(rt, double, m));
    for (int64_t k = 0; k < to->kept.count; k++) {
        for (int32_t i = 0; i < to->n; i++)
            result->u[to->members[k] * n + to->rows[i]] = answer->u[k * to->n + i] + shift;
        for (int32_t j = 0; j < to->m; j++)
            result->v[to->members[k] * m + to->columns[j]] = answer->v[k * to->m + j];
    }
    for (int32_t j = 0; j < to->m; j++)
        result->barycenter[to->columns[j]] = answer->q[j] * to->mass;
    result->value = (result->value + shift) * to->mass;
    result->lower_bound = (result->lower_bound + shift) * to->mass;
    result->marginal_error *= to->mass;
}

static void solve_barycenter(pdx_runtime *rt, void *argument) {
    const barycenter_call *call = argument;
    const pdx_barycenter_problem *problem = call->problem;
    pdx_result *result = call->result;
    if (!problem || !call->settings || !problem->histograms || problem->count < 1)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "a barycenter needs settings, and one histogram or more");
    pdx_check_settings(rt, call->settings);
    if (call->settings->reg == 0) pdx_fail(rt, PDX_ERROR_ARGUMENT, "a barycenter needs reg");
    const pdx_cost *whole = pdx_open_cost(rt, &problem->cost);
    if ((int64_t)problem->count * whole->m > INT32_MAX)
        pdx_fail(rt, PDX_ERROR_ARGUMENT, "histograms times columns must be under 2^31");

    translation to = {.kept = {.cost = whole}};
    keep_members(rt, call, &to);
    keep_rows(rt, problem, &to);
    const pdx_range range = to.kept.range = pdx_survey(rt, whole);
    result->status = PDX_INFEASIBLE;
    result->value = result->lower_bound = INFINITY;
    result->value_linear = NAN;
    if (!keep_columns(rt, problem, whole, &to)) return;
    if (!isfinite(4 * (range.most - range.least)))
        pdx_fail(rt, PDX_ERROR_RANGE, "the range of the cost overflows float64");
    if (to.n < whole->n || to.m < whole->m)
        to.kept.cost = whole->ops->subset(rt, whole, to.rows, to.n, to.columns, to.m);

    pdx_run run = pdx_new_run(rt, (pdx_instance){.cost = to.kept.cost}, call->settings);
    run.log.mass = to.mass;
    const pdx_barycenter_answer answer = pdx_find_barycenter(&run, &to.kept);
    if (run.status == PDX_INFEASIBLE) return;
    result->status = run.status;
    pdx_certify_barycenter(&to.kept, &answer, call->settings->tol, result);
    export_answer(rt, call, &to, &answer);
    pdx_report_to_caller(&run, (pdx_report){.objective = NAN,
                                            .value = result->value,
                                            .lower_bound = result->lower_bound,
                                            .marginal_error = result->marginal_error});
    pdx_export_log(&run, result);
}

pdx_error pdx_solve_barycenter(const pdx_barycenter_problem *problem, const pdx_settings *settings,
                               pdx_result *result) {
    pdx_workspace workspace = {.bytes = 0}; /* or each pass on a grid faults its scratch in anew */
    const pdx_frame frame = {pdx_current_kernels(), .control = settings ? &settings->control : NULL,
                             .workspace = &workspace};
    const pdx_error error = pdx_guard_results(frame, result, 1, solve_barycenter,
                                              &(barycenter_call){problem, settings, result});
    pdx_empty_workspace(&workspace);
    return error;
}
