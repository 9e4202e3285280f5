/* A barycenter problem, and the part of the certificate that measures its answer. */
#ifndef PDX_BARYCENTER_CERTIFICATE_H
#define PDX_BARYCENTER_CERTIFICATE_H

#include "plan/certificate.h"

/* The histograms lie on the cost's rows, and the barycenter on its columns. */
typedef struct {
    const pdx_cost *cost;
    pdx_range range;
    int32_t count;
    const double *histograms; /* end to end; each sums to 1 */
    const double *weights;    /* positive, with a sum of 1 */
} pdx_barycenter_instance;

/* A barycenter q, and the plans exp((u_k + v_k - C) / reg) whose rows sum to the histograms. */
typedef struct {
    double *q;
    double *u, *v, *columns; /* end to end, with sum_k w_k v_k = 0; the plans' column sums */
    double unseen;           /* the most mass that the pass which took those sums left out */
} pdx_barycenter_answer;

/* sum_k w_k |columns_k - q|, in l1. */
double pdx_barycenter_error(const pdx_barycenter_instance *problem, const double *columns,
                            const double *q);

/* Writes the value, its bound and the marginal error, all for unit mass. Raises the status if they
 * earn it. */
void pdx_certify_barycenter(const pdx_barycenter_instance *problem,
                            const pdx_barycenter_answer *answer, double tol, pdx_result *result);

#endif
