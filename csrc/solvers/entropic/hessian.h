/* The Hessian of the entropic dual in the column potentials, with the rows eliminated:
 *
 *     H = diag(columns + ground) - coupling P^T diag(1 / rows) P,
 *     P = diag(rows / dots) K diag(x).
 *
 * It is a Schur complement of the Laplacian of the bipartite graph whose edges weigh P. Newton's
 * steps and the derivatives of a plan both solve with it. */
#ifndef PDX_HESSIAN_H
#define PDX_HESSIAN_H

#include "linalg/laplacian.h"
#include "solvers/entropic/operator.h"

typedef struct {
    pdx_operator *op;
    const double *x, *dots;       /* dots = K x */
    const double *rows, *columns; /* the sums of P */
    double coupling;              /* 1 for fixed marginals; less if they give way */
    const double *ground;         /* not negative */
    /* For bounded marginals, else NULL. Rows below their bound share one potential, and so count as
     * one row. Columns below theirs cannot move, and get zero. */
    const bool *pooled, *held;
    double deadline; /* of a solve, on the clock of pdx_elapsed; zero for none */
} pdx_hessian;

/* An approximate factor of the Laplacian, on the rows and then the columns; the kernel must be
 * stored. It reads a sample of P: from each row, about `per_class` entries of every order of
 * magnitude down to `faintest` of a line's sum. */
pdx_factor pdx_factor_hessian(const pdx_hessian *hessian, double faintest, double per_class);

/* Solves H y = rhs by conjugate gradients to an l1 residual of `enough`, and returns the products
 * taken. Without a factor, the preconditioner is diag(columns + ground). */
int pdx_solve_hessian(const pdx_hessian *hessian, const pdx_factor *factor, const double *rhs,
                      double enough, int most_products, double *y);

#endif
