/* Entropic solves for several b, which share each read of one kernel. */
#ifndef PDX_MANY_H
#define PDX_MANY_H

#include "solvers/run.h"

#define PDX_GROUP_SIZE 16

typedef struct pdx_group pdx_group;

/* `frame` is the problem with every column kept. */
pdx_group *pdx_new_group(pdx_run frame, bool may_share);
/* Advances up to PDX_GROUP_SIZE solves, whose b lie end to end, as far as the shared kernel goes.
 */
void pdx_solve_group(pdx_group *all, const double *b, int size);
/* Gives member k's answer to its run, solving alone if need be. `columns` are the frame's columns
 * that the run keeps, or NULL for all. */
void pdx_finish_member(const pdx_group *all, int k, const int32_t *columns, pdx_run *run);

#endif
