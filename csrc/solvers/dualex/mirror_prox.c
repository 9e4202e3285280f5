/* The method of the paper's experiments: mirror prox with the area-convex regulariser. Its plan is
 * the last iterate, which takes O(n + m) numbers. */
#include <string.h>

#include "solvers/dualex/published.h"
#include "solvers/dualex/prox.h"

/* The paper's best setting. */
#define ENTROPY 3.0
#define STEP 1.0
#define NEGLIGIBLE_MOVE 1e-3
#define MOST_ROUNDS 5

/* The centre of both proximal steps. */
typedef struct {
    double alpha, *logs, *sums, *y;
} iterate;

static void remember(const pdx_prox *prox, iterate *z) {
    const size_t bytes = (size_t)prox->count * sizeof(double);
    z->alpha = prox->alpha;
    memcpy(z->logs, prox->x.s, bytes);
    memcpy(z->sums, prox->sums, bytes);
    memcpy(z->y, prox->y, bytes);
}

/* From z, along the gradient at the latest proximal point. */
static bool step_from(const iterate *z, double step, pdx_prox *prox) {
    prox->alpha = z->alpha + step / (2 * prox->entropy);
    for (int32_t k = 0; k < prox->count; k++) {
        prox->base[k] = z->logs[k] + (z->y[k] * z->y[k] - step * prox->y[k]) / prox->entropy;
        prox->pull[k] = 2 * z->y[k] * z->sums[k] - step * (prox->target[k] - prox->sums[k]);
    }
    return pdx_solve_prox(prox, MOST_ROUNDS, NEGLIGIBLE_MOVE);
}

void pdx_run_mirror_prox(pdx_monitor *monitor) {
    pdx_run *run = monitor->run;
    const pdx_settings *settings = &run->settings;
    const double step = settings->step > 0 ? settings->step : STEP;
    pdx_prox prox = pdx_new_prox(monitor, settings->entropy > 0 ? settings->entropy : ENTROPY);
    iterate z;
    double *y_total, **vectors[] = {&z.logs, &z.sums, &z.y, &y_total};
    for (int k = 0; k < 4; k++) *vectors[k] = PDX_ZEROS(run->rt, double, prox.count);
    for (;;) {
        remember(&prox, &z);
        if (!step_from(&z, step, &prox)) return;
        run->rt->kernels->array.axpy(1, prox.y, prox.count, y_total);
        if (!step_from(&z, step, &prox)) return;
        run->log.iterations++;
        if (!pdx_check_due(monitor)) continue;
        pdx_offer_box_duals(&prox, y_total, 1 / (double)run->log.iterations);
        pdx_offer_box_duals(&prox, prox.y, 1);
        if (!pdx_report_check(monitor, pdx_round_gibbs(run, &prox.x))) return;
    }
}
