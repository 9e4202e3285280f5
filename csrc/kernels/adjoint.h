/* Part of kernels.h: the rows of a pdx_weighing (see solvers/entropic/adjoint.h). */

/* With K the row of `density`, h_j = direct g_j + entropic log K_j, and
 * W_j = K_j (x b_j + a (y_j + b_j h_j)). Where K_j is zero, so is every term. */
typedef struct {
    pdx_gibbs_row density;
    double a, x, direct, entropic;
    const double *b, *y, *g;           /* g may be NULL for zero */
    double *column_mass, *column_sums; /* gain a K_j, and K_j (x + a h_j) */
    double *out;                       /* W */
} pdx_weighed_row;

typedef struct {
    double mass, sum, moment; /* the sums of K_j b_j, K_j (y_j + b_j h_j) and W_j log K_j */
} pdx_row_totals;

typedef struct {
    pdx_row_totals (*weigh)(const pdx_weighed_row *row);
    /* The sum of w_j (x - y_j), or with `sign` of w_j sign(x - y_j). */
    double (*pull)(bool sign, const double *w, double x, const double *y, int32_t count);
} pdx_adjoint_kernels;
