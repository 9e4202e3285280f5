/* Places the mass that a list of flows leaves unmoved. Each needs room for n + m more entries. */
#ifndef PDX_COMPLETION_H
#define PDX_COMPLETION_H

#include "plan/instance.h"

/* Pairs what is left in the rows with what is left in the columns, in order. The added cost, which
 * it returns, may be infinite. */
double pdx_complete_plan(pdx_runtime *rt, const pdx_instance *problem, pdx_plan *plan);

/* For an optimal list: a line so light that it is lost in the rounding of the others still gets its
 * whole weight, on a pair that is tight for the potentials. Updates those to match. Mass that
 * forbidden pairs have stranded stays where it is. */
void pdx_place_light_lines(pdx_runtime *rt, const pdx_instance *problem, double *u, double *v,
                           pdx_plan *plan);

#endif
