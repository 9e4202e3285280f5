/* Small solves, by every method on every kind of cost and instruction set. */
#include "problems.h"

static void check_written_cost(const sample *s) {
    const int entries = s->problem.cost.n * s->problem.cost.m;
    double *wide = EXACTLY(double, entries);
    float *narrow = EXACTLY(float, entries);
    CHECK(pdx_write_matrix(&s->problem.cost, NULL, PDX_FLOAT64, wide, NULL, NULL) == PDX_OK);
    CHECK(pdx_write_matrix(&s->problem.cost, NULL, PDX_FLOAT32, narrow, NULL, NULL) == PDX_OK);
    for (int k = 0; k < entries; k++) {
        CHECK_CLOSE(wide[k], s->matrix[k], 1e-14);
        CHECK_CLOSE(narrow[k], s->matrix[k], 2e-7);
    }
    free(wide), free(narrow);
}

static void check_gibbs_calls(const sample *s, const pdx_gibbs *gibbs) {
    const pdx_cost_input *cost = &s->problem.cost;
    const int n = cost->n, m = cost->m;
    const pdx_plan alone = {.gibbs = *gibbs};
    double *plan = dense_plan(s, &alone), *written = EXACTLY(double, n *m);
    double *vectors = uniform_doubles(2 * m, -1, 1), *products = EXACTLY(double, 2 * n);
    CHECK(pdx_write_matrix(cost, gibbs, PDX_FLOAT64, written, NULL, NULL) == PDX_OK);
    CHECK(pdx_apply_gibbs(cost, gibbs, 2, vectors, products, NULL, NULL) == PDX_OK);
    for (int k = 0; k < n * m; k++) CHECK_CLOSE(written[k], plan[k], 1e-11);
    for (int k = 0; k < 2 * n; k++) {
        double expected = 0;
        for (int j = 0; j < m; j++) expected += plan[k % n * m + j] * vectors[k / n * m + j];
        CHECK_CLOSE(products[k], expected, 1e-11);
    }
    free(plan), free(written), free(vectors), free(products);
}

static void check_small(const sample *s, int way) {
    pdx_settings settings = settings_for(way, 1);
    pdx_result result, restarted;
    must_solve(s, &settings, &result);
    check_result(s, &settings, &result);
    CHECK(ways[way].max_passes > 0 || result.status <= PDX_CONVERGED);
    if (result.plan.gibbs.u) check_gibbs_calls(s, &result.plan.gibbs);
    settings.u = result.u;
    settings.v = result.v;
    must_solve(s, &settings, &restarted);
    check_result(s, &settings, &restarted);
    pdx_free_result(&result);
    pdx_free_result(&restarted);
}

int main(void) {
    FOR_EACH_ISA {
        for (int kind = 0; kind < SAMPLE_KINDS; kind++)
            for (int side = 1; side <= 5; side += 2) {
                sample small = new_sample((sample_kind)kind, side, (kind + side / 2) % 2);
                check_written_cost(&small);
                for (int way = 0; way < COUNT_OF(ways); way++) check_small(&small, way);
                free_sample(&small);
            }
    }
    return 0;
}
