/* Bad input to the public interface gives an error code and a cause, and owns nothing. */
#include "problems.h"

static void expect(const pdx_problem *problem, const pdx_settings *settings, pdx_error error,
                   const char *cause) {
    pdx_result result;
    CHECK_THAT(pdx_solve(problem, settings, &result) == error, "%s", cause);
    CHECK_THAT(strstr(result.message, cause), "%s", result.message);
    CHECK(!result.storage && !result.u && !result.plan.mass);
    pdx_free_result(&result);
}

/* Makes one change to a good problem `p` or its settings `s`. */
#define EXPECT(kind, change, error, cause)                                                         \
    do {                                                                                           \
        sample good = new_sample(kind, 3, false);                                                  \
        pdx_problem p = good.problem;                                                              \
        pdx_settings s = settings_for(0, 1);                                                       \
        change;                                                                                    \
        expect(&p, &s, error, cause);                                                              \
        free_sample(&good);                                                                        \
    } while (0)

static void check_bad_costs(void) {
    EXPECT(DENSE, p.cost.n = 0, PDX_ERROR_ARGUMENT, "");
    EXPECT(DENSE, p.cost.m = -1, PDX_ERROR_ARGUMENT, "");
    EXPECT(DENSE, p.cost.kind = (pdx_cost_kind)9, PDX_ERROR_ARGUMENT, "kind");
    EXPECT(DENSE, p.cost.values = NULL, PDX_ERROR_ARGUMENT, "values");
    EXPECT(DENSE, p.cost.dtype = (pdx_dtype)9, PDX_ERROR_ARGUMENT, "float64");
    EXPECT(SPARSE, p.cost.row_start = NULL, PDX_ERROR_ARGUMENT, "sparse");
    EXPECT(SPARSE, ((int64_t *)p.cost.row_start)[1] = -1, PDX_ERROR_ARGUMENT, "sparse");
    EXPECT(SPARSE, ((int32_t *)p.cost.columns)[1] = 9, PDX_ERROR_ARGUMENT, "column");
    EXPECT(SPARSE, ((int32_t *)p.cost.columns)[1] = 0, PDX_ERROR_ARGUMENT, "column");
    EXPECT(FLAT_POINTS, p.cost.y = NULL, PDX_ERROR_ARGUMENT, "");
    EXPECT(FLAT_POINTS, p.cost.dimension = 0, PDX_ERROR_ARGUMENT, "");
    EXPECT(FLAT_POINTS, p.cost.metric = (pdx_metric)9, PDX_ERROR_ARGUMENT, "metric");
    EXPECT(SQUARED_GRID, p.cost.dimension = 4, PDX_ERROR_ARGUMENT, "");
    EXPECT(SQUARED_GRID, p.cost.shape[0] = 2, PDX_ERROR_ARGUMENT, "");
    EXPECT(SQUARED_GRID, p.cost.spacing[1] = NAN, PDX_ERROR_ARGUMENT, "");
    EXPECT(SQUARED_GRID, p.cost.metric = PDX_COSINE, PDX_ERROR_ARGUMENT, "");
    for (int way = 0; way < COUNT_OF(ways); way++)
        for (int k = 0; k < 4; k++)
            EXPECT(
                k / 2 ? DENSE : SPARSE,
                (s = settings_for(way, 1), ((double *)p.cost.values)[17] = k % 2 ? NAN : -INFINITY),
                PDX_ERROR_COST, "NaN");
}

static void check_bad_weights_and_settings(void) {
    EXPECT(DENSE, ((double *)p.a)[2] = -1, PDX_ERROR_WEIGHTS, "a[2] is negative");
    EXPECT(DENSE, ((double *)p.b)[8] = NAN, PDX_ERROR_WEIGHTS, "b[8] is NaN");
    EXPECT(DENSE, ((double *)p.b)[0] += 1, PDX_ERROR_MASS, "same sum");
    EXPECT(DENSE, s.method = (pdx_method)99, PDX_ERROR_ARGUMENT, "method");
    EXPECT(DENSE, s.eps = NAN, PDX_ERROR_ARGUMENT, "eps");
    EXPECT(DENSE, s.reg = -1, PDX_ERROR_ARGUMENT, "reg");
    EXPECT(DENSE, (s.reg = 1, s.method = PDX_SIMPLEX), PDX_ERROR_ARGUMENT, "reg");
    EXPECT(DENSE, s.u = p.a, PDX_ERROR_ARGUMENT, "potentials");
    EXPECT(DENSE, s.control.threads = -1, PDX_ERROR_ARGUMENT, "threads");
}

static void check_null_pointers(void) {
    sample s = new_sample(DENSE, 2, false);
    const pdx_settings settings = settings_for(0, 1);
    const pdx_gibbs empty = {0};
    double out[24];
    expect(NULL, &settings, PDX_ERROR_ARGUMENT, "NULL");
    expect(&s.problem, NULL, PDX_ERROR_ARGUMENT, "NULL");
    CHECK(pdx_solve(&s.problem, &settings, NULL) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_write_matrix(NULL, NULL, PDX_FLOAT64, out, NULL, NULL) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_write_matrix(&s.problem.cost, NULL, PDX_FLOAT64, NULL, NULL, NULL) ==
          PDX_ERROR_ARGUMENT);
    CHECK(pdx_apply_gibbs(&s.problem.cost, &empty, 1, out, out, NULL, NULL) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_select_isa("abacus") == PDX_ERROR_ISA && pdx_select_isa(NULL) == PDX_ERROR_ISA);
    CHECK(!pdx_available_isa(-1));
    pdx_free_result(NULL);
    free_sample(&s);
}

int main(void) {
    check_bad_costs();
    check_bad_weights_and_settings();
    check_null_pointers();
    return 0;
}
