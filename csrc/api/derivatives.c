/* Takes the problems of a batch one at a time to solvers/entropic/adjoint.h. */
#include "api/derivatives.h"

#include "solvers/entropic/adjoint.h"

typedef struct {
    const pdx_densities *densities;
    const pdx_weighings *weighings;
    const pdx_adjoints *adjoints;
} derivative_call;

static int64_t place(const pdx_cost_stack *stack, int side, int64_t k) {
    return stack->places[side] ? stack->places[side][k] : 0;
}

static int64_t bytes_of(pdx_dtype dtype) { return dtype == PDX_FLOAT32 ? 4 : 8; }

static pdx_cost_input cost_at(const pdx_cost_stack *stack, int64_t k) {
    pdx_cost_input cost = stack->first;
    if (cost.kind == PDX_POINTS) {
        cost.x += place(stack, 0, k) * cost.n * cost.dimension;
        cost.y += place(stack, 1, k) * cost.m * cost.dimension;
    } else if (cost.kind == PDX_DENSE && cost.values) {
        cost.values =
            (const char *)cost.values + place(stack, 0, k) * stack->step * bytes_of(cost.dtype);
    }
    return cost;
}

static pdx_density density_at(pdx_runtime *rt, const pdx_densities *all, int64_t k,
                              const pdx_cost_input *input) {
    const int64_t n = input->n, m = input->m;
    double *alpha = (double *)(uintptr_t)all->gibbs + k * (1 + 2 * (n + m)), *u = alpha + 1;
    return (pdx_density){input,
                         pdx_open_cost(rt, input),
                         {*alpha, u, u + n, u + n + m, u + 2 * n + m},
                         {all->weights[0] + k * n, all->weights[1] + k * m},
                         all->log_floor[k]};
}

static void weigh_each(pdx_runtime *rt, void *argument) {
    const derivative_call *call = argument;
    const pdx_weighings *all = call->weighings;
    const pdx_cost_stack *costs = &call->densities->costs;
    for (int64_t k = 0; k < call->densities->count; k++) {
        const int64_t mark = pdx_mark(rt);
        const pdx_cost_input input = cost_at(costs, k);
        const pdx_density density = density_at(rt, call->densities, k, &input);
        pdx_weighing own = {.direct = all->direct[k],
                            .entropic = all->entropic[k],
                            .g = cost_at(&all->g, k),
                            .dtype = all->dtype};
        for (int side = 0; side < 2; side++) {
            const int64_t lines = side ? input.m : input.n;
            const int64_t size = lines * (input.kind == PDX_POINTS ? input.dimension : input.m);
            own.multipliers[side] = all->multipliers[side] + k * lines;
            own.mass[side] = all->mass[side] + k * lines;
            own.sums[side] = all->sums[side] + k * lines;
            if (all->out[side])
                own.out[side] =
                    (char *)all->out[side] + place(costs, side, k) * size * bytes_of(all->dtype);
        }
        own.adds = call->densities->count > 1;
        all->moment[k] = pdx_weigh(rt, &density, &own);
        pdx_release(rt, mark);
        pdx_poll(rt);
    }
}

static void solve_each(pdx_runtime *rt, void *argument) {
    const derivative_call *call = argument;
    const pdx_adjoints *all = call->adjoints;
    for (int64_t k = 0; k < call->densities->count; k++) {
        const int64_t mark = pdx_mark(rt);
        const pdx_cost_input input = cost_at(&call->densities->costs, k);
        const pdx_density density = density_at(rt, call->densities, k, &input);
        pdx_adjoint own = {.tolerance = all->tolerance};
        for (int side = 0; side < 2; side++) {
            const int64_t start = k * (side ? input.m : input.n);
            own.right[side] = all->right[side] + start;
            own.mass[side] = all->mass[side] + start;
            own.softness[side] = all->softness[side][k];
            own.multipliers[side] = all->multipliers[side] + start;
        }
        all->residual[k] = pdx_solve_adjoint(rt, &density, &own);
        pdx_release(rt, mark);
        pdx_poll(rt);
    }
}

pdx_error pdx_weigh_densities(const pdx_densities *densities, const pdx_weighings *weighings,
                              const pdx_control *control, char *message) {
    derivative_call call = {densities, .weighings = weighings};
    return pdx_guarded(pdx_current_kernels(), control, message, NULL, weigh_each, &call);
}

pdx_error pdx_solve_adjoints(const pdx_densities *densities, const pdx_adjoints *adjoints,
                             const pdx_control *control, char *message) {
    derivative_call call = {densities, .adjoints = adjoints};
    return pdx_guarded(pdx_current_kernels(), control, message, NULL, solve_each, &call);
}
