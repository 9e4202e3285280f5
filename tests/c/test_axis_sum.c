/* The log-sum along one axis of a grid, against long double: by products, where those underflow,
 * and on lines with empty cells. */
#include "check.h"
#include "kernels/kernels.h"

static long double log_sum(const pdx_axis_sum *axis, int p, const double *line) {
    const double *cost = axis->cost + p * axis->to;
    long double peak = -INFINITY, sum = 0;
    for (int q = 0; q < axis->to; q++)
        peak = fmaxl(peak, line[q * PDX_PANEL] - (long double)axis->alpha * cost[q]);
    for (int q = 0; q < axis->to && isfinite(peak); q++)
        sum += expl(line[q * PDX_PANEL] - (long double)axis->alpha * cost[q] - peak) *
               (axis->weighted ? cost[q] : 1);
    return peak + logl(sum);
}

static void check_axis(int from, int to, int live, double alpha, bool weighted) {
    double *cost = uniform_doubles(from * to, 0.01, 1), *kernel = EXACTLY(double, from *to);
    double *panel = uniform_doubles(to * PDX_PANEL, -alpha, alpha);
    double *scratch = EXACTLY(double, to *PDX_PANEL), *out = EXACTLY(double, from *live);
    for (int k = 0; k < from * to; k++)
        kernel[k] = exp(-alpha * cost[k]) * (weighted ? cost[k] : 1);
    for (int k = 0; k < to * PDX_PANEL; k++)
        if (k % PDX_PANEL >= live || k % PDX_PANEL == 2 || uniform(0, 1) < 0.2)
            panel[k] = -INFINITY;
    const pdx_axis_sum axis = {cost, kernel, from, to, alpha, weighted, 50};
    pdx_current_kernels()->axis_log_sum(&axis, panel, live, scratch, out, live);
    for (int p = 0; p < from; p++)
        for (int l = 0; l < live; l++)
            CHECK_CLOSE(out[p * live + l], log_sum(&axis, p, panel + l), 1e-15 * (4 + alpha));
    free(cost), free(kernel), free(panel), free(scratch), free(out);
}

int main(void) {
    FOR_EACH_ISA {
        for (int live = 1; live <= PDX_PANEL; live++)
            for (int from = 1; from <= 9; from++)
                for (double alpha = 1; alpha < 1e5; alpha *= 12)
                    check_axis(from, 1 + (int)uniform(0, 20), live, alpha, (from + live) % 2);
    }
    return 0;
}
