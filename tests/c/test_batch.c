/* A workspace and a batch change no bit of any result. */
#include "problems.h"

#define COUNT (2 * SAMPLE_KINDS)
#define MOST_LINES 30

static sample samples[COUNT];
static pdx_problem problems[COUNT];
static int64_t all_rows, all_columns, all_entries;

static void check_workspace(int way) {
    const pdx_settings settings = settings_for(way, 1);
    pdx_workspace *workspace = pdx_new_workspace();
    pdx_result alone, results[COUNT];
    for (int k = 0; k < COUNT; k++) {
        pdx_problem bad = problems[k];
        bad.a = (const double[MOST_LINES]){-1}; /* a failure leaves the workspace usable */
        CHECK(pdx_solve_in(workspace, &bad, &settings, &alone) == PDX_ERROR_WEIGHTS);
        CHECK(pdx_solve_in(workspace, &problems[k], &settings, &results[k]) == PDX_OK);
    }
    pdx_free_workspace(workspace); /* the results outlive it */
    for (int k = 0; k < COUNT; k++) {
        must_solve(&samples[k], &settings, &alone);
        CHECK(same_bits(&samples[k], &alone, &results[k]));
        check_result(&samples[k], &settings, &results[k]);
        pdx_free_result(&alone), pdx_free_result(&results[k]);
    }
}

/* With all the outputs, and from `start` if it is set. */
static pdx_batch full_batch(const pdx_batch *start, pdx_dtype dtype, int keep_arrays) {
    return (pdx_batch){COUNT,
                       problems,
                       start ? start->u : NULL,
                       start ? start->v : NULL,
                       uniform_doubles(all_rows, 1, 2),
                       uniform_doubles(all_columns, 1, 2),
                       dtype == PDX_FLOAT32 ? (void *)uniform_floats(all_entries, 1, 2)
                                            : (void *)uniform_doubles(all_entries, 1, 2),
                       dtype,
                       keep_arrays};
}

static void free_batch(pdx_batch *batch) { free(batch->u), free(batch->v), free(batch->plans); }

static void check_batch(const pdx_batch *batch, int way, int threads) {
    pdx_settings settings = settings_for(way, threads);
    pdx_result alone, results[COUNT];
    CHECK_THAT(pdx_solve_batch(batch, &settings, results) == PDX_OK, "%s", results[0].message);
    settings.control.threads = 1;
    for (int64_t k = 0, row = 0, column = 0, entry = 0; k < COUNT; k++) {
        const int n = problems[k].cost.n, m = problems[k].cost.m;
        if (batch->start_u) settings.u = batch->start_u + row, settings.v = batch->start_v + column;
        must_solve(&samples[k], &settings, &alone);
        pdx_result seen = results[k];
        CHECK(batch->keep_arrays ? same_bits(&samples[k], &alone, &seen) : !seen.storage);
        seen.u = batch->u + row, seen.v = batch->v + column;
        CHECK(same_bits(&samples[k], &alone, &seen));
        double *plan = dense_plan(&samples[k], &alone.plan);
        for (int cell = 0; cell < n * m; cell++, entry++)
            if (batch->dtype == PDX_FLOAT32)
                CHECK_CLOSE(((float *)batch->plans)[entry], plan[cell], 1e-6);
            else
                CHECK_CLOSE(((double *)batch->plans)[entry], plan[cell], 1e-11);
        row += n, column += m;
        free(plan), pdx_free_result(&alone);
        if (batch->keep_arrays) pdx_free_result(&results[k]);
    }
}

static void check_figures_alone(int way) {
    const pdx_settings settings = settings_for(way, 3);
    pdx_result alone, results[COUNT];
    CHECK(pdx_solve_batch(&(pdx_batch){COUNT, .problems = problems}, &settings, results) == PDX_OK);
    for (int k = 0; k < COUNT; k++) {
        must_solve(&samples[k], &settings, &alone);
        CHECK(results[k].status == alone.status && !results[k].storage && !results[k].u);
        CHECK(!results[k].row_sums && !results[k].column_sums);
        CHECK_CLOSE(results[k].value, alone.value, 1e-14);
        CHECK_CLOSE(results[k].lower_bound, alone.lower_bound, 1e-14);
        pdx_free_result(&alone);
    }
}

/* Each problem fails, or has no plan, by itself. */
static void check_bad_members(void) {
    const double costs[4][4] = {
        {0, 1, 1, 0}, {0, NAN, 1, 0}, {1, INFINITY, 1, INFINITY}, {2, 1, 1, 2}};
    pdx_problem mixed[4];
    for (int k = 0; k < 4; k++)
        mixed[k] =
            (pdx_problem){.cost = {PDX_DENSE, 2, 2, costs[k], PDX_FLOAT64, 2, .column_stride = 1}};
    double u[8], plans[16];
    memset(u, 0xff, sizeof u), memset(plans, 0xff, sizeof plans);
    const pdx_batch batch = {4, mixed, .u = u, .plans = plans};
    const pdx_settings settings = settings_for(0, 3);
    pdx_result results[4];
    CHECK(pdx_solve_batch(&batch, &settings, results) == PDX_ERROR_COST);
    CHECK(results[1].error == PDX_ERROR_COST && strstr(results[1].message, "NaN"));
    CHECK(results[2].error == PDX_OK && results[2].status == PDX_INFEASIBLE);
    CHECK(u[4] == 0 && u[5] == 0 && plans[8] == 0 && plans[10] == 0);
    CHECK(results[0].status == PDX_OPTIMAL && results[0].value == 0 && plans[0] == 0.5);
    CHECK(results[3].status == PDX_OPTIMAL && results[3].value == 1 && plans[13] == 0.5);

    CHECK(pdx_solve_batch(NULL, &settings, results) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_solve_batch(&batch, &settings, NULL) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_solve_batch(&batch, NULL, results) == PDX_ERROR_ARGUMENT);
    CHECK(results[3].error == PDX_ERROR_ARGUMENT && strstr(results[3].message, "NULL"));
    CHECK(pdx_solve_batch(&(pdx_batch){0, .problems = mixed}, &settings, results) ==
          PDX_ERROR_ARGUMENT);
    CHECK(pdx_solve_batch(&(pdx_batch){.count = 4}, &settings, results) == PDX_ERROR_ARGUMENT);
}

static void check_no_time(void) {
    pdx_settings settings = settings_for(0, 3);
    pdx_result results[COUNT];
    settings.time_limit = 0;
    const pdx_batch batch = {COUNT, problems, .keep_arrays = 1};
    CHECK(pdx_solve_batch(&batch, &settings, results) == PDX_OK);
    int stopped = 0;
    for (int k = 0; k < COUNT; k++) {
        check_result(&samples[k], &settings, &results[k]);
        stopped += results[k].status == PDX_TIME_LIMIT;
        pdx_free_result(&results[k]);
    }
    CHECK(stopped > 0);
}

static int stop(void *user) { return ++*(int *)user; }

/* No batch could finish: each problem asks for an error of zero. */
static void check_interrupt(void) {
    pdx_settings settings = settings_for(ENTROPIC_WAY, 3);
    pdx_result results[COUNT];
    int calls = 0;
    settings.method = PDX_APDAGD, settings.reg = 1e-6, settings.tol = 0;
    settings.control.interrupted = stop, settings.control.user = &calls;
    const pdx_batch batch = {COUNT, problems, .keep_arrays = 1};
    CHECK(pdx_solve_batch(&batch, &settings, results) == PDX_ERROR_INTERRUPTED && calls == 1);
    for (int k = 0; k < COUNT; k++)
        CHECK(results[k].error == PDX_ERROR_INTERRUPTED && !results[k].storage);
}

int main(void) {
    for (int k = 0; k < COUNT; k++) {
        samples[k] = new_sample((sample_kind)(k % SAMPLE_KINDS), 2 + k % 4, k % 2);
        const pdx_cost_input *cost = &samples[k].problem.cost;
        problems[k] = samples[k].problem;
        all_rows += cost->n, all_columns += cost->m, all_entries += cost->n * cost->m;
    }
    const int threads[] = {1, 3, 8, 64};
    for (int way = 0; way < COUNT_OF(ways); way++) {
        pdx_batch cold = full_batch(NULL, (pdx_dtype)(way % 2), way % 3 == 0);
        pdx_batch warm = full_batch(&cold, PDX_FLOAT64, 1);
        check_batch(&cold, way, threads[way % COUNT_OF(threads)]);
        if (way < STAGED_WAYS) check_batch(&warm, way, 3), check_figures_alone(way);
        if (way < STAGED_WAYS) check_workspace(way);
        free_batch(&cold), free_batch(&warm);
    }
    check_bad_members();
    check_no_time();
    check_interrupt();
    pdx_free_workspace(NULL);
    for (int k = 0; k < COUNT; k++) free_sample(&samples[k]);
    return 0;
}
