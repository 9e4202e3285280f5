/* The certificate's measures of a plan whose marginals are penalised or bounded. */
#ifndef PDX_RELAXED_H
#define PDX_RELAXED_H

#include "plan/certificate.h"

/* The result's plan has unit mass, and these sums. Scales both to the best mass, and writes the
 * result's potentials, bounds and marginal error. Returns that error over the mass. */
double pdx_measure_relaxed(pdx_runtime *rt, const pdx_instance *problem,
                           const pdx_settings *settings, pdx_marginals sums, pdx_result *result);

#endif
