#include "solvers/dualex/epoch.h"

#include <string.h>

#define STEP 1.0
#define MOST_DRAWS 4
#define FEW_ENTRIES 4.0 /* a column that can expect fewer in the sample is starved */
#define STARVED_SHARE 0.01

void pdx_open_restarted(pdx_run *run, double density, double entropy, double alpha,
                        pdx_restarted *state) {
    const int32_t count = run->problem.n + run->problem.m;
    const pdx_settings *settings = &run->settings;
    *state = (pdx_restarted){.run = run, .alpha = alpha, .drawn_alpha = alpha};
    pdx_open_sample(run, density, &state->sample);
    pdx_lines *lines = &state->lines;
    *lines = (pdx_lines){count, (float)(settings->step > 0 ? settings->step : STEP),
                         (float)(settings->entropy > 0 ? settings->entropy : entropy),
                         .target = state->sample.weights};
    float **vectors[] = {&lines->log,      &lines->sums,    &lines->y,
                         &lines->log_at,   &lines->sums_at, &lines->y_at,
                         &lines->scale_at, &lines->pull,    &state->late};
    for (int k = 0; k < 9; k++) *vectors[k] = PDX_ZEROS(run->rt, float, count);
    state->potentials = PDX_NEW(run->rt, double, count);
    for (int32_t k = 0; k < count; k++)
        state->potentials[k] =
            k < run->problem.n ? run->best.u[k] : run->best.v[k - run->problem.n];
    state->centre = PDX_COPY(run->rt, double, state->potentials, count);
    state->drawn_potentials = PDX_NEW(run->rt, double, count);
}

/* Returns how many columns were starved. The sample takes the scaling at its next rebase. */
static int32_t scale_columns(pdx_restarted *state) {
    const pdx_lines *lines = &state->lines;
    int32_t starved = 0;
    memset(lines->log, 0, (size_t)state->run->problem.n * sizeof *lines->log);
    for (int32_t k = state->run->problem.n; k < lines->count; k++) {
        const float ratio = fmaxf(lines->sums[k] / lines->target[k], 1e-9f);
        lines->log[k] = -logf(ratio);
        state->potentials[k] += (double)lines->log[k] / state->alpha;
        starved += (double)ratio * state->sample.density < FEW_ENTRIES;
    }
    return starved;
}

bool pdx_redraw(pdx_restarted *state) {
    pdx_run *run = state->run;
    const int32_t count = state->lines.count;
    double *before = state->drawn_potentials;
    bool good = false;
    memcpy(before, state->potentials, (size_t)count * sizeof *before);
    for (int left = MOST_DRAWS; left > 0 && !good && !pdx_limit_reached(run); left--) {
        const bool fits = pdx_draw_sample(&state->sample, state->alpha, state->potentials,
                                          state->lines.sums + run->problem.n);
        const int32_t starved = scale_columns(state);
        good = fits && (starved <= STARVED_SHARE * run->problem.m || left <= 2);
        run->log.passes++;
    }
    for (int32_t k = 0; k < count; k++) {
        state->centre[k] += state->potentials[k] - before[k];
        before[k] = state->potentials[k];
    }
    state->drawn_alpha = state->alpha;
    state->time = 0;
    return good;
}

/* One pass, which completes a proximal step. */
static bool evaluate(pdx_restarted *state) {
    const pdx_lines *lines = &state->lines;
    state->mass =
        pdx_sample_marginals(&state->sample, state->time, lines->scale_at, lines->sums_at);
    state->run->log.passes++;
    if (!(state->mass > 1e-20f && state->mass < 1e20f)) return false;
    state->run->rt->kernels->extragradient.dual_step(lines, 1 / state->mass);
    return true;
}

/* Makes the latest proximal point the iterate, with a mass of 1. Returns the log of that factor. */
static float accept(pdx_restarted *state) {
    const pdx_lines *lines = &state->lines;
    const size_t bytes = (size_t)lines->count * sizeof(float);
    const float shift = -logf(state->mass);
    memcpy(lines->log, lines->log_at, bytes);
    for (int32_t i = 0, n = state->run->problem.n; i < n; i++) lines->log[i] += shift;
    memcpy(lines->sums, lines->sums_at, bytes);
    memcpy(lines->y, lines->y_at, bytes);
    return shift;
}

/* Puts y at the centre of a new box, in which a step adds `rate` to alpha. */
static bool restart(pdx_restarted *state, double rate) {
    const pdx_lines *lines = &state->lines;
    pdx_rebase_sample(&state->sample, state->time, lines->log, state->centre, rate);
    for (int32_t k = 0; k < lines->count; k++) {
        lines->log_at[k] = lines->pull[k] = state->late[k] = 0;
        lines->scale_at[k] = 1;
    }
    state->time = 0;
    if (!evaluate(state)) return false;
    accept(state);
    return true;
}

double pdx_run_epoch(pdx_restarted *state, pdx_epoch epoch) {
    pdx_run *run = state->run;
    const pdx_extragradient_kernels *kernels = &run->rt->kernels->extragradient;
    const pdx_lines *lines = &state->lines;
    const double rate = (epoch.growth - 1) * state->alpha / epoch.steps;
    if (!restart(state, rate)) return NAN;

    double drift = 0; /* a constant that the centre lacks shows in the normalisation, not in y */
    int late_steps = 0;
    for (int step = 0; step < epoch.steps && !pdx_limit_reached(run); step++) {
        const bool late = step >= epoch.steps / 2;
        state->time++;
        run->log.iterations++;
        for (int half = 0; half < 2; half++) {
            kernels->primal_step(lines);
            if (!evaluate(state)) return NAN;
            if (late && half == 0) kernels->add(lines->y_at, lines->count, state->late);
        }
        const float shift = accept(state);
        drift += late ? (double)shift / rate : 0;
        late_steps += late;
    }

    const double gained = rate * (double)state->time, share = 1.0 / PDX_MAX(late_steps, 1);
    const double radius = (double)(lines->step / lines->entropy) / rate;
    state->alpha += gained;
    const double reg = 1 / state->alpha;
    double *potentials = state->potentials, *centre = state->centre, error = 0;
    for (int32_t k = 0; k < lines->count; k++) {
        potentials[k] += (gained * (centre[k] - potentials[k]) + (double)lines->log[k]) * reg;
        centre[k] += ((k < run->problem.n ? drift : 0) - radius * (double)state->late[k]) * share;
        centre[k] += epoch.damping * (potentials[k] - centre[k]);
        error += (double)fabsf(lines->sums[k] - lines->target[k]);
    }
    return error;
}

double pdx_tether(pdx_restarted *state) {
    const double reach = log(state->sample.density) / state->drawn_alpha;
    const double *drawn = state->drawn_potentials;
    const int32_t ends[] = {0, state->run->problem.n, state->lines.count};
    double *potentials = state->potentials;
    int32_t pulled = 0;
    for (int side = 0; side < 2; side++) {
        double common = 0;
        for (int32_t k = ends[side]; k < ends[side + 1]; k++)
            common += (double)state->lines.target[k] * (potentials[k] - drawn[k]);
        for (int32_t k = ends[side]; k < ends[side + 1]; k++) {
            const double moved = potentials[k] - drawn[k] - common;
            if (fabs(moved) <= reach) continue;
            const double excess = moved - copysign(reach, moved);
            state->centre[k] = potentials[k] -= excess;
            state->lines.log[k] -= (float)(excess * state->alpha);
            pulled++;
        }
    }
    return (double)pulled / state->lines.count;
}
