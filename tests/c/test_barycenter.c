/* Barycenters on every kind of cost and every form of kernel, on any threads, and cut short. */
#include "barycenters.h"

static void check_solve(const sample *s, int reg, double max_passes) {
    pdx_settings one = barycenter_settings(reg, 1), three = barycenter_settings(reg, 3);
    pdx_result serial, parallel;
    one.max_passes = three.max_passes = max_passes;
    CHECK_THAT(find_barycenter(s, &one, &serial) == PDX_OK, "%s", serial.message);
    CHECK(find_barycenter(s, &three, &parallel) == PDX_OK && same_bits(s, &serial, &parallel));
    CHECK(serial.status == PDX_CONVERGED ||
          (serial.status == PDX_PASS_LIMIT && isfinite(max_passes)));
    check_barycenter(s, &one, &serial);
    pdx_free_result(&serial);
    pdx_free_result(&parallel);
}

static void check_arguments(const sample *s) {
    pdx_settings settings = barycenter_settings(0, 1);
    pdx_barycenter_problem problem = {s->problem.cost, 0, s->problem.a, NULL};
    pdx_result result;
    CHECK(pdx_solve_barycenter(NULL, &settings, &result) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_solve_barycenter(&problem, &settings, &result) == PDX_ERROR_ARGUMENT);
    problem.count = 1;
    CHECK(pdx_solve_barycenter(&problem, NULL, &result) == PDX_ERROR_ARGUMENT);
    CHECK(pdx_solve_barycenter(&problem, &settings, NULL) == PDX_ERROR_ARGUMENT);
    settings.reg = 0;
    CHECK(pdx_solve_barycenter(&problem, &settings, &result) == PDX_ERROR_ARGUMENT);
    CHECK(strstr(result.message, "reg"));
}

int main(void) {
    for (int kind = 0; kind < SAMPLE_KINDS; kind++) {
        sample small = new_sample((sample_kind)kind, 5, true);
        sample large = new_sample((sample_kind)kind, LARGE_SIDE, kind % 2);
        for (int reg = 0; reg < COUNT_OF(barycenter_regs); reg++)
            check_solve(&small, reg, INFINITY);
        check_solve(&large, 0, INFINITY);
        check_solve(&large, 1, 30);
        check_arguments(&small);
        free_sample(&small);
        free_sample(&large);
    }
    sample grid = new_large_grid();
    check_solve(&grid, 0, INFINITY);
    check_solve(&grid, 1, 30);
    free_sample(&grid);
    return 0;
}
