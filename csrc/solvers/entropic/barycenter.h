/* The entropic barycenter on a fixed support: the q that minimises
 *
 *     sum_k w_k min { <C, P> + reg sum P log P : P 1 = a_k, P' 1 = q }. */
#ifndef PDX_BARYCENTER_H
#define PDX_BARYCENTER_H

#include "plan/barycenter_certificate.h"
#include "solvers/run.h"

/* The run lends its settings and keeps the log; its own problem is not read. Every row must have an
 * allowed pair. Unless the run ends infeasible, the answer's arrays are filled. */
pdx_barycenter_answer pdx_find_barycenter(pdx_run *run, const pdx_barycenter_instance *problem);

#endif
