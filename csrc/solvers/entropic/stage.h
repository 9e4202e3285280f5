/* The accelerated solve at one reg. It climbs the dual by quasi-Newton steps and, where those
 * crawl, by Newton's, and rebuilds the kernel whenever the scalings outgrow it. */
#ifndef PDX_STAGE_H
#define PDX_STAGE_H

#include "solvers/entropic/ascent.h"
#include "solvers/run.h"

#define PDX_ROUNDING_FLOOR 1e-13 /* an error below it may be rounding alone */

typedef enum {
    PDX_STAGE_REACHED,
    PDX_STAGE_STUCK,
    PDX_STAGE_FAR_AWAY, /* a larger reg would get there sooner */
    PDX_STAGE_STOPPED   /* the run's status says why */
} pdx_stage_end;

typedef struct {
    pdx_run *run;
    pdx_range range;
    pdx_operator op;
    pdx_ascent ascent;

    double level, goal; /* the stage's reg, and the error to reach */
    double far;         /* how far v may move in the stage, over its reg */
    bool last;          /* the goal is in the caller's norm, and is checked on the cost itself */
    bool coarse;        /* the run is not the caller's, who hears nothing of it */
    bool newton;        /* quasi-Newton steps have been found too slow */

    double depth, *first_v;
    pdx_iterate checked; /* ascent.here on the cost itself, if is_checked */
    double paid;         /* the cost of that plan */
    bool is_checked, newton_named;
} pdx_stage;

pdx_stage *pdx_new_stage(pdx_run *run, pdx_range range);
/* Starts from op.gibbs.v and ascent.here.z, and leaves its result in them. */
pdx_stage_end pdx_run_stage(pdx_stage *stage);
/* Moves ascent.here.z into op.gibbs.v. */
void pdx_stage_absorb(pdx_stage *stage);
/* The error of the present point on the whole cost, in float64. */
double pdx_stage_check(pdx_stage *stage);

#endif
