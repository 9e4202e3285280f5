/* The accelerated solve at one reg. It climbs the dual by quasi-Newton steps and, where those
 * crawl, by Newton's, and rebuilds the kernel whenever the scalings outgrow it. */
#ifndef PDX_STAGE_H
#define PDX_STAGE_H

#include "solvers/entropic/ascent.h"
#include "solvers/entropic/operator.h"
#include "solvers/run.h"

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

    double reg, goal; /* the stage's own, and the error to reach */
    double far;       /* how far v may move in the stage, over its reg */
    bool last;        /* the goal is in the caller's norm, and is checked on the cost itself */
    bool coarse;      /* the run is on merged points */
    bool newton;      /* quasi-Newton steps have been found too slow */

    double depth;               /* of the kernel, in logs below each row's largest entry */
    bool rough;                 /* products in float32 are still good enough */
    double *first_v;            /* at the start of the stage */
    const pdx_iterate *checked; /* ascent.here on the cost itself; NULL after a step */
    double transport_cost;      /* of that plan */
} pdx_stage;

pdx_stage *pdx_new_stage(pdx_run *run, pdx_range range);
/* Starts from op.gibbs.v and ascent.here.z, and leaves its result in them. */
pdx_stage_end pdx_run_stage(pdx_stage *stage);
/* Moves ascent.here.z into op.gibbs.v, and makes the stage's reg the kernel's. */
void pdx_stage_absorb(pdx_stage *stage);
/* Gives the run its plan, at the run's own reg however far the stages got. */
void pdx_conclude_stages(pdx_stage *stage);

#endif
