/* Algorithm 1 of Jambulapati, Sidford and Tian, with their constants.
 *
 * The state s is a sum of gradients (d + 2 A^T y, 2 (b - A x)), so the proximal problem's alpha,
 * base and pull hold it: the regulariser there is half of the paper's. */
#include "solvers/first_order/average.h"
#include "solvers/dualex/published.h"
#include "solvers/dualex/prox.h"

#define ENTROPY 10.0
#define KAPPA 3.0
/* The step's error is of the order of the movement squared. The cap is never reached. */
#define NEGLIGIBLE_MOVE 1e-7
#define MOST_ROUNDS 1000

static void add_gradient(pdx_prox *prox, double weight, const double *y, const double *sums) {
    prox->alpha += weight / (2 * ENTROPY);
    for (int32_t k = 0; k < prox->count; k++) {
        prox->base[k] -= weight * y[k] / ENTROPY;
        prox->pull[k] -= weight * (prox->target[k] - sums[k]);
    }
}

void pdx_run_dual_extrapolation(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    pdx_prox prox = pdx_new_prox(monitor, ENTROPY);
    pdx_average average = pdx_new_average(run);
    double *y_total = PDX_ZEROS(run->rt, double, prox.count);
    double *y = PDX_NEW(run->rt, double, prox.count), *sums = PDX_NEW(run->rt, double, prox.count);
    while (pdx_solve_prox(&prox, MOST_ROUNDS, NEGLIGIBLE_MOVE)) {
        for (int32_t k = 0; k < prox.count; k++) {
            y[k] = prox.y[k];
            sums[k] = prox.sums[k];
        }
        add_gradient(&prox, 1 / KAPPA, y, sums);
        if (!pdx_solve_prox(&prox, MOST_ROUNDS, NEGLIGIBLE_MOVE)) return;
        add_gradient(&prox, -1 / KAPPA, y, sums);
        add_gradient(&prox, 1 / (2 * KAPPA), prox.y, prox.sums);

        pdx_add_to_average(&average, &prox.x, 1);
        run->rt->kernels->array.axpy(1, prox.y, prox.count, y_total);
        run->log.iterations++;
        if (!pdx_check_due(monitor)) continue;
        pdx_offer_box_duals(&prox, y_total, 1 / average.weight);
        if (!pdx_report_check(monitor, pdx_round_average(&average))) return;
    }
}
