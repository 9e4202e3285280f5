/* A second try at the proof, for a listed plan that its solver's potentials did not prove. */
#ifndef PDX_LEAST_POTENTIALS_H
#define PDX_LEAST_POTENTIALS_H

#include "plan/certificate.h"

/* Between nearly equal measures the optimum is far below most costs. Potentials of the size of
 * those costs may well be optimal, and yet round it away. This looks for the least v >= 0 that is
 * optimal, and takes it if the certificate accepts it. Else the result stays as it is. */
void pdx_try_least_potentials(pdx_runtime *rt, const pdx_instance *problem,
                              const pdx_settings *settings, pdx_result *result);

#endif
