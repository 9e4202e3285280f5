/* The proof. Solvers only propose an answer: this measures it, on the caller's own costs and
 * weights, and nothing but a certificate grants PDX_OPTIMAL or PDX_CONVERGED. */
#ifndef PDX_CERTIFICATE_H
#define PDX_CERTIFICATE_H

#include "plan/instance.h"

/* What "to rounding" means: of the mass for a marginal, of the terms that it sums for a gap. */
#define PDX_ROUNDING 1e-13
/* A factored plan goes through exp(), which magnifies the rounding of its argument. */
#define PDX_FACTORED_ROUNDING 1e-10

/* A matrix's row and column sums, and its inner product with the cost. */
typedef struct {
    double *rows, *columns;
    double transport_cost;
} pdx_marginals;

/* What a solver's last pass over the cost found, which saves the certificate that pass. Either part
 * may be empty. */
typedef struct {
    pdx_transform transform; /* used only if it is of this very cost and these very potentials */
    pdx_marginals gibbs;     /* of the plan's Gibbs part */
} pdx_last_pass;

/* Reads the result's plan, and without reg its v. Writes its potentials, both bounds and the
 * marginal error. Raises the status if they earn it, and else leaves it as it is.
 *
 * With reg the potentials follow from the plan, and those of empty lines are not written. An
 * unbalanced or partial plan comes with unit mass, and is given its true mass here. */
void pdx_certify(pdx_runtime *rt, const pdx_instance *problem, const pdx_settings *settings,
                 const pdx_last_pass *last, pdx_result *result);

#endif
