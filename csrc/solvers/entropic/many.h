/* Entropic solves for several b under one a and one cost. */
#ifndef PDX_MANY_H
#define PDX_MANY_H

#include "solvers/run.h"

void pdx_solve_entropic_many(pdx_runtime *rt, const pdx_problem *problem, int32_t count,
                             const pdx_settings *settings, pdx_result *results);

#endif
