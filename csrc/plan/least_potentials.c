/* Bellman-Ford from v = 0: u is the c-transform of v, which the certificate leaves behind, and v
 * rises until each pair of the plan is tight. A round follows paths for one more pair. */
#include "plan/least_potentials.h"

#include <string.h>

#define MOST_ROUNDS 16 /* each is a pass; where the measures nearly agree, the paths are short */

void pdx_try_least_potentials(pdx_runtime *rt, const pdx_instance *problem,
                              const pdx_settings *settings, pdx_result *result) {
    const int64_t mark = pdx_mark(rt);
    const pdx_plan *plan = &result->plan;
    pdx_result trial = *result;
    trial.u = PDX_NEW(rt, double, problem->n);
    trial.v = PDX_ZEROS(rt, double, problem->m);
    for (int round = 0; round < MOST_ROUNDS; round++) {
        pdx_certify(rt, problem, settings, &(pdx_last_pass){.gibbs.rows = NULL}, &trial);
        if (trial.status != result->status) {
            trial.u = memcpy(result->u, trial.u, (size_t)problem->n * sizeof *trial.u);
            trial.v = memcpy(result->v, trial.v, (size_t)problem->m * sizeof *trial.v);
            *result = trial;
            break;
        }
        if (pdx_elapsed(rt) >= settings->time_limit) break;
        for (int64_t k = 0; k < plan->count; k++) {
            const int32_t i = plan->rows[k], j = plan->columns[k];
            if (plan->mass[k] > 0)
                trial.v[j] = fmax(trial.v[j], pdx_entry(problem->cost, i, j) - trial.u[i]);
        }
    }
    pdx_release(rt, mark);
}
