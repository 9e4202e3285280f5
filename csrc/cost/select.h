/* Picks the pairs of least reduced cost: the candidates and the pricing of the simplex. */
#ifndef PDX_SELECT_H
#define PDX_SELECT_H

#include "cost/pairs.h"

#define PDX_MOST_PICKS PDX_BUCKETS

typedef struct {
    const double *v;
    const double *u;         /* only pairs with C_ij - v_j < u_i qualify; NULL: every allowed one */
    int per_row, per_column; /* at most PDX_MOST_PICKS; per_row at least 1 */
    double reach; /* with u: `least` need not be exact above u_i + reach, and may stop there */
    /* Without u, and unless NULL: for each row, at least its least C_ij - v_j. Pairs above that
     * may be passed over. */
    const double *ceiling;
} pdx_selection;

/* Lists each row's best qualifying pair, and pairs that are among the few best of their row or
 * their column; a pair may be listed twice. Ties are spread evenly. Writes the c-transform of v to
 * `least`. */
pdx_pairs pdx_select(pdx_runtime *rt, const pdx_cost *cost, const pdx_selection *selection,
                     double *least);

#endif
