/* The passes and the linear system of a derivative, against their formulas written out. */
#include "derivatives.h"

/* Summed along a line, W cancels what that line's own softness adds: this is the linear system. */
static void check_gradient(const sample *s, const pdx_settings *settings, const pdx_result *solved,
                           const gradient *own) {
    const pdx_cost_input *cost = &s->problem.cost;
    const int n = cost->n, m = cost->m, d = cost->kind == PDX_POINTS ? cost->dimension : 0;
    const double *a = s->problem.a, *b = s->problem.b, reg = settings->reg;
    const double *x = own->multipliers[0], *y = own->multipliers[1], tolerance = 1e-8 / reg;
    double *left = EXACTLY(double, n + m), *pulls = EXACTLY(double, (n + m) * d + 1);
    for (int k = 0; k < n * m; k++) {
        const int i = k / m, j = k % m;
        const double density =
            a[i] + b[j] > 0 ? exp((solved->u[i] + solved->v[j] - s->matrix[k]) / reg) : 0;
        const double w = density * (x[i] * b[j] + a[i] * y[j] - a[i] * b[j] * own->g[k] / reg);
        left[i] += w + softness_of(settings, 0) * density * b[j] * x[i];
        left[n + j] += w + softness_of(settings, 1) * density * a[i] * y[j];
        if (cost->kind == PDX_DENSE) CHECK_CLOSE(own->out[0][k], w, tolerance);
        for (int axis = 0; axis < d; axis++) {
            const double apart = cost->x[i * d + axis] - cost->y[j * d + axis];
            const double pull = w * apart * (cost->metric == PDX_EUCLIDEAN ? 1 / s->matrix[k] : 2);
            pulls[i * d + axis] += pull, pulls[(n + j) * d + axis] -= pull;
        }
    }
    for (int k = 0; k < n + m; k++) CHECK_CLOSE(left[k], 0, tolerance);
    for (int k = 0; k < (n + m) * d; k++)
        CHECK_CLOSE(k < n * d ? own->out[0][k] : own->out[1][k - n * d], pulls[k], tolerance);
    CHECK_THAT(own->residual < 1e-9, "%g", own->residual);
    free(left), free(pulls);
}

static void check_way(const sample *s, int way, int threads) {
    pdx_settings settings = settings_for(way, threads);
    pdx_result solved;
    gradient own = new_gradient(s), serial = new_gradient(s);
    must_solve(s, &settings, &solved);
    CHECK(differentiate(s, &settings, &solved, &own) == PDX_OK);
    check_gradient(s, &settings, &solved, &own);
    settings.control.threads = 1;
    CHECK(differentiate(s, &settings, &solved, &serial) == PDX_OK && serial.moment == own.moment);
    CHECK(!memcmp(serial.sums[1], own.sums[1], (size_t)s->problem.cost.m * sizeof(double)));
    pdx_free_result(&solved);
    free_gradient(&own), free_gradient(&serial);
}

int main(void) {
    const int entropic_ways[] = {ENTROPIC_WAY, ENTROPIC_WAY + 1, UNBALANCED_WAY};
    for (int kind = 0; kind < SAMPLE_KINDS; kind++) {
        sample small = new_sample((sample_kind)kind, 5, true);
        sample large = new_sample((sample_kind)kind, LARGE_SIDE, kind % 2);
        check_way(&large, entropic_ways[kind % COUNT_OF(entropic_ways)], 3);
        FOR_EACH_ISA {
            for (int k = 0; k < COUNT_OF(entropic_ways); k++)
                check_way(&small, entropic_ways[k], 1);
        }
        CHECK(pdx_select_isa(pdx_available_isa(0)) == PDX_OK);
        free_sample(&small), free_sample(&large);
    }
    return 0;
}
