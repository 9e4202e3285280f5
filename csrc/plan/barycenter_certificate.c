#include "plan/barycenter_certificate.h"

#include <math.h>

double pdx_barycenter_error(const pdx_barycenter_instance *problem, const double *columns,
                            const double *q) {
    const int32_t m = problem->cost->m;
    double error = 0;
    for (int64_t k = 0; k < problem->count; k++) {
        double distance = 0;
        for (int32_t j = 0; j < m; j++) distance += fabs(columns[k * m + j] - q[j]);
        error += problem->weights[k] * distance;
    }
    return error;
}

/* Plans of this form are optimal if their column sums agree, so only those are in doubt. Plan k has
 * the objective a_k.u_k + c_k.v_k. For a common c the second terms cancel, which leaves a bound. */
void pdx_certify_barycenter(const pdx_barycenter_instance *problem,
                            const pdx_barycenter_answer *answer, double tol, pdx_result *result) {
    const int32_t n = problem->cost->n, m = problem->cost->m;
    double dual = 0, disagreement = 0;
    for (int64_t k = 0; k < problem->count; k++) {
        const double weight = problem->weights[k];
        dual += weight * pdx_weighted_sum(problem->histograms + k * n, answer->u + k * n, n);
        disagreement += weight * pdx_weighted_sum(answer->columns + k * m, answer->v + k * m, m);
    }
    result->lower_bound = dual;
    result->value = dual + disagreement;
    /* Mass that was left out is missing from one column, and is counted in another. */
    result->marginal_error =
        pdx_barycenter_error(problem, answer->columns, answer->q) + 2 * answer->unseen;
    if (result->marginal_error <= tol) result->status = PDX_CONVERGED;
}
