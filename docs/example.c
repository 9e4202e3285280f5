#include <math.h>
#include <stdio.h>

#include "pot_dualex.h"

int main(void) {
    const double a[] = {0.5, 0.5}, b[] = {0.25, 0.25, 0.5};
    const double cost[2][3] = {{0, 1, 4}, {4, 1, 2}};
    const pdx_problem problem = {.cost = {.kind = PDX_DENSE,
                                          .n = 2,
                                          .m = 3,
                                          .values = cost,
                                          .dtype = PDX_FLOAT64,
                                          .row_stride = 3,
                                          .column_stride = 1},
                                 .a = a,
                                 .b = b};
    pdx_settings settings;
    pdx_default_settings(&settings);

    pdx_result result;
    if (pdx_solve(&problem, &settings, &result) != PDX_OK) {
        fprintf(stderr, "%s\n", result.message);
        return 1;
    }
    const pdx_plan *plan = &result.plan;
    for (int64_t k = 0; k < plan->count; k++)
        printf("%d -> %d: %g\n", plan->rows[k], plan->columns[k], plan->mass[k]);
    printf("%g <= optimum <= %g\n", result.lower_bound, result.value);

    const int right = result.status == PDX_OPTIMAL && fabs(result.value - 1.25) < 1e-12;
    pdx_free_result(&result);
    return !right;
}
