/* The paper's methods, as published. Each runs after pdx_first_check, until its monitor tells it to
 * stop or it breaks down. */
#ifndef PDX_PUBLISHED_H
#define PDX_PUBLISHED_H

#include "solvers/first_order/monitor.h"

void pdx_run_dual_extrapolation(pdx_monitor *monitor);
void pdx_run_mirror_prox(pdx_monitor *monitor);

#endif
