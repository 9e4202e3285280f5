/* What the published methods share: when to certify, when to stop, and when to call the simplex. */
#ifndef PDX_MONITOR_H
#define PDX_MONITOR_H

#include "solvers/first_order/rounding.h"

typedef struct {
    pdx_run *run;
    double least, range; /* of the finite costs */
    bool forbidden;      /* some pair is */
    bool ended;          /* the run has its status, and needs no other stage */
    double next_check;   /* in passes, as are the next two */
    double patience;     /* when to give up whatever the progress */
    double improved_at, improved_to;
} pdx_monitor;

/* Surveys the cost. */
pdx_monitor pdx_new_monitor(pdx_run *run);
/* Gives the run its first bounds. False if that leaves a method nothing to do. */
bool pdx_first_check(pdx_monitor *monitor);

/* Checks are 5% of the passes apart, so their count grows with the logarithm of a run's length. */
bool pdx_check_due(pdx_monitor *monitor);
/* Records the iterate, after its bounds were offered. False if the method should stop. */
bool pdx_report_check(pdx_monitor *monitor, pdx_iterate iterate);
/* The same with reg, where the marginal error is what must fall. */
bool pdx_report_entropic_check(pdx_monitor *monitor, pdx_iterate iterate);

/* The eps that a scheme should pick its reg for. With rtol, or with no tolerance, it is the next
 * of a falling series: ask again once the scheme does not go on with it. */
double pdx_scheme_accuracy(const pdx_monitor *monitor);
bool pdx_scheme_goes_on(const pdx_monitor *monitor, double accuracy);
/* The log n of the published schemes, for a problem that need not be square. */
double pdx_log_size(const pdx_run *run);

#endif
