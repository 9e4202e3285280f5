/* The accelerated entropic solve. It lowers reg in stages, climbs each stage's dual by quasi-Newton
 * steps and, where those crawl, by Newton's, and judges the last on the cost itself in float64. */
#ifndef PDX_ANNEALING_H
#define PDX_ANNEALING_H

#include "solvers/run.h"

/* Every line must have an allowed pair. */
void pdx_anneal(pdx_run *run, pdx_range range);

#endif
