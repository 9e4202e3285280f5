/* The methods that the paper compares its own with. Each runs after pdx_first_check, until its
 * monitor tells it to stop or it breaks down. */
#ifndef PDX_RIVALS_H
#define PDX_RIVALS_H

#include "solvers/first_order/monitor.h"

/* Sinkhorn or Greenkhorn. */
void pdx_run_scaling_scheme(pdx_monitor *monitor);
/* APDAGD or APDAMD. */
void pdx_run_accelerated_scheme(pdx_monitor *monitor);
/* The same with reg, which takes no first check. */
void pdx_run_accelerated_entropic(pdx_monitor *monitor);

#endif
