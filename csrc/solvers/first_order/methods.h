/* The published methods. Each runs after pdx_first_check, until its monitor tells it to stop or it
 * breaks down. */
#ifndef PDX_METHODS_H
#define PDX_METHODS_H

#include "solvers/first_order/monitor.h"

void pdx_run_dual_extrapolation(pdx_monitor *monitor);
void pdx_run_mirror_prox(pdx_monitor *monitor);
/* Sinkhorn or Greenkhorn. */
void pdx_run_scaling_scheme(pdx_monitor *monitor);
/* APDAGD or APDAMD. */
void pdx_run_accelerated_scheme(pdx_monitor *monitor);
/* The same with reg, which takes no first check. */
void pdx_run_accelerated_entropic(pdx_monitor *monitor);

#endif
