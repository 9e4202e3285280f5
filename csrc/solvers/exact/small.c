#include "solvers/exact/small.h"

#include <string.h>

#include "plan/completion.h"
#include "plan/list.h"
#include "solvers/exact/cooling.h"
#include "solvers/exact/dual_simplex.h"
#include "solvers/exact/guess.h"
#include "solvers/exact/matching.h"

/* Beyond these the general solver, which reads only a few pairs of each row, is as fast. */
#define MOST_PAIRS 160000
#define MOST_LINES 2048
#define LONGEST_MATCHING 768
#define MOST_COPIES 4
#define LEAST_ALLOWED 0.25 /* share of the pairs */

/* Extrapolation cannot pay for so few free rows, nor while searches stay this short. */
#define FEW_FREE_ROWS 8
#define SHORT_SEARCH 8

#define MOST_PIVOTS 8 /* for each line; it usually takes under one */

/* What a method has found. Its plan runs from the table's rows to its columns. */
typedef struct {
    pdx_plan plan;
    bool extrapolated;
    const char *finish; /* the last stage's name */
    int64_t iterations;
} answer;

static bool all_equal(const double *weights, int32_t count) {
    for (int32_t k = 1; k < count; k++)
        if (weights[k] != weights[0]) return false;
    return true;
}

/* A side that is k times shorter than the other becomes as long if each line is copied k times. */
static bool is_assignment(const pdx_instance *problem) {
    const int32_t side = PDX_MAX(problem->n, problem->m), other = PDX_MIN(problem->n, problem->m);
    return side <= LONGEST_MATCHING && side % other == 0 && side / other <= MOST_COPIES &&
           all_equal(problem->a, problem->n) && all_equal(problem->b, problem->m);
}

static void count_passes(pdx_run *run, pdx_table *table) {
    run->log.passes += (double)table->scans / PDX_MIN(run->problem.n, run->problem.m);
    table->scans = 0;
}

static bool limit_reached(pdx_run *run, pdx_table *table) {
    count_passes(run, table);
    return pdx_limit_reached(run);
}

/* Leaves u stale. */
static bool extrapolate(pdx_table *table, bool rough, answer *found) {
    if (!pdx_transform_twice(table)) return false;
    found->extrapolated = pdx_cool_table(table, rough);
    return true;
}

static bool match_rows(pdx_run *run, const pdx_table *table, int64_t most_searches, answer *found) {
    const int32_t side = table->m, copies = side / table->n;
    const double **rows = PDX_NEW(run->rt, const double *, side);
    for (int32_t i = 0; i < side; i++) rows[i] = table->rows[i / copies];
    pdx_table square = {run->rt, side, side, rows, table->b, table->b, table->u, table->v, 0};
    pdx_matching matching = pdx_new_matching(&square);
    bool near = run->settings.method == PDX_DUALEX; /* whether extrapolation has had its turn */
    if ((near && !extrapolate(&square, true, found)) || !pdx_rematch(&matching)) return false;

    int64_t patience = side / 4; /* in scans */
    while (!limit_reached(run, &square) && matching.free_count > 0) {
        if (patience < 0 && !near && matching.free_count > FEW_FREE_ROWS) {
            near = true;
            if (!extrapolate(&square, true, found) || !pdx_rematch(&matching)) return false;
        } else {
            if (found->iterations++ == most_searches || !pdx_augment(&matching)) return false;
            patience += SHORT_SEARCH - square.scans;
        }
    }
    if (matching.free_count > 0) return false;
    for (int32_t i = 0; i < side; i++)
        pdx_append_entry(&found->plan, i / copies, matching.column_of[i], table->b[0]);
    found->finish = "assignment";
    return true;
}

static bool pivot_rows(pdx_run *run, pdx_table *table, int64_t most_pivots, answer *found) {
    const int32_t n = table->n, m = table->m;
    found->finish = "dual_simplex";
    /* The caller's potentials may be near already, as are zeros for a distribution and itself. */
    const bool same = n == m && !memcmp(table->a, table->b, (size_t)n * sizeof *table->a);
    if (run->settings.method == PDX_AUTO && (run->settings.v || same)) {
        if (!pdx_transform_twice(table)) return false;
        found->iterations = pdx_run_dual_simplex(table, PDX_MIN(most_pivots, 2 * n), &found->plan);
        if (found->iterations >= 0) return true;
    }
    memset(table->v, 0, (size_t)m * sizeof *table->v);
    if (limit_reached(run, table) || !extrapolate(table, false, found) || limit_reached(run, table))
        return false;
    pdx_transform_rows(table);
    found->iterations = pdx_run_dual_simplex(table, most_pivots, &found->plan);
    return found->iterations >= 0;
}

/* Rounding can leave a gap: in potentials that have been to the scale of a barrier and back, or in
 * the flows of very light lines, if those alone pay anything. */
static bool has_no_gap(const pdx_table *table, const pdx_plan *plan) {
    const pdx_array_kernels *array = &table->rt->kernels->array;
    double value = 0, terms = 0;
    for (int64_t k = 0; k < plan->count; k++) {
        const int32_t i = plan->rows[k], j = plan->columns[k];
        value += plan->mass[k] * table->rows[i][j];
        terms += plan->mass[k] * (fabs(table->u[i]) + fabs(table->v[j]));
    }
    const double bound =
        array->dot(table->a, table->u, table->n) + array->dot(table->b, table->v, table->m);
    return fabs(value - bound) <= PDX_ROUNDING / 2 * terms;
}

static bool solve(pdx_run *run, bool assignment) {
    pdx_runtime *rt = run->rt;
    const pdx_instance *given = &run->problem;
    const bool tall = given->n > given->m; /* then the table's rows are our columns */
    const pdx_cost *cost = tall ? given->cost->ops->transposed(rt, given->cost) : given->cost;
    const int32_t n = cost->n, m = cost->m, padded = pdx_table_padded(m);
    pdx_table table = {rt,
                       n,
                       m,
                       pdx_whole_rows(rt, cost),
                       tall ? given->b : given->a,
                       tall ? given->a : given->b,
                       .u = PDX_ZEROS(rt, double, 2 * padded)};
    table.v = table.u + padded;
    if (run->settings.v) {
        memcpy(table.v, tall ? run->settings.u : run->settings.v, (size_t)m * sizeof *table.v);
        pdx_centre_on_zero(table.v, m);
    }

    const int64_t cap = run->settings.max_iterations, enough = MOST_PIVOTS * (n + m);
    const int64_t most = cap < 0 ? enough : PDX_MIN(cap, enough);
    answer found = {.plan = pdx_new_list(rt, 2 * (n + m))};
    if (assignment) {
        if (!match_rows(run, &table, most, &found)) return false;
    } else {
        if (!pivot_rows(run, &table, most, &found)) return false;
        const pdx_instance own = {cost, n, m, table.a, .b = table.b};
        pdx_place_light_lines(rt, &own, table.u, table.v, &found.plan);
        pdx_centre_on_zero(table.v, m);
    }
    pdx_transform_rows(&table);
    count_passes(run, &table);
    if (!has_no_gap(&table, &found.plan)) return false;

    if (tall) found.plan = pdx_flipped_list(found.plan);
    pdx_offer_plan(run, &found.plan, pdx_listed_cost(rt, given->cost, &found.plan));
    pdx_incumbent *best = &run->best;
    memcpy(tall ? best->v : best->u, table.u, (size_t)n * sizeof *table.u);
    memcpy(tall ? best->u : best->v, table.v, (size_t)m * sizeof *table.v);
    best->last_pass.transform =
        (pdx_transform){tall ? NULL : cost, pdx_outlast(rt, table.u), table.v};
    run->log.iterations += found.iterations;
    if (found.extrapolated) pdx_enter_stage(run, "dualex");
    pdx_enter_stage(run, found.finish);
    return true;
}

bool pdx_solve_small(pdx_run *run) {
    const pdx_instance *problem = &run->problem;
    const double pairs = (double)problem->n * problem->m;
    const bool serves = run->settings.method == PDX_AUTO ||
                        (run->settings.method == PDX_DUALEX && pdx_wants_exact(run) &&
                         !isfinite(run->settings.max_passes));
    if (!serves || problem->n + problem->m > MOST_LINES ||
        problem->cost->entries < LEAST_ALLOWED * pairs)
        return false;
    const bool assignment = is_assignment(problem);
    if (!assignment && pairs > MOST_PAIRS) return false;
    const int64_t mark = pdx_mark(run->rt);
    const bool solved = solve(run, assignment);
    pdx_release(run->rt, mark);
    run->status = PDX_FINISHED;
    return solved;
}
