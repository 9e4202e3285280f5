#include "solvers/dualex/long_waves.h"

#include <string.h>

#include "linalg/conjugate_gradients.h"

#define FEWEST_PATCHES 128
/* Of what a patch would trade if all its mass were at its edge. With less, what the rows still miss
 * would be taken for a flow across the whole cloud, and magnified by its area. */
#define GROUND 1e-3
#define GAIN 0.3   /* beside the lines' own step, whose gain is 1, up to 1 / 3 is stable */
#define PRODUCTS 2 /* of conjugate gradients */
#define RINGING 3  /* times the least error so far */
#define WORK_PER_PAIR 12.0

typedef struct {
    const pdx_sparse_iterate *at;
    const pdx_sliced_plan *plan;
} trade_job;

/* A row that has a share p of its mass in a patch other than its main one trades p (1 - p) of it
 * for each temperature. Writes those trades as pairs of patches, the lower one first. */
static int64_t write_trades(const void *context, int64_t first, int64_t end, pdx_pair *out) {
    const trade_job job = *(const trade_job *)context;
    const int32_t *place = job.plan->columns.place, *start = job.plan->row_start;
    int64_t count = 0;
    for (int64_t i = first; i < end; i++) {
        const pdx_pair *pairs = job.at->pairs.pairs + start[i];
        const int32_t length = start[i + 1] - start[i];
        int32_t apart = 0;
        for (int32_t k = 1; k < length; k++)
            apart |= place[pairs[k].column] ^ place[pairs[0].column];
        if (apart < PDX_PATCH) continue;
        pdx_pair *masses = out + count;
        double total = 0, most = 0;
        int32_t main_patch = 0;
        for (int32_t k = 0; k < length; k++) {
            masses[k] =
                (pdx_pair){0, place[pairs[k].column] / PDX_PATCH, pdx_pair_mass(job.at, pairs[k])};
            total += masses[k].cost;
            if (masses[k].cost > most) most = masses[k].cost, main_patch = masses[k].column;
        }
        const double rate = job.plan->mass * job.at->problem->a[i] / job.at->width[i];
        for (int32_t k = 0; k < length; k++) {
            const int32_t patch = masses[k].column;
            const double share = masses[k].cost / total;
            if (patch == main_patch || !(share > 0)) continue;
            out[count++] = (pdx_pair){PDX_MIN(patch, main_patch), PDX_MAX(patch, main_patch),
                                      rate * share * (1 - share)};
        }
    }
    return count;
}

static void sum_trades(pdx_runtime *rt, pdx_long_waves *waves, pdx_pairs trades) {
    const pdx_pairs sums = pdx_sum_repeats(rt, trades, waves->patches, waves->patches);
    waves->edges = PDX_NEW(rt, pdx_edge, sums.count);
    for (const pdx_pair *sum = sums.pairs; sum < sums.pairs + sums.count; sum++)
        waves->edges[waves->edge_count++] = (pdx_edge){sum->row, sum->column, sum->cost};
    pdx_free(rt, sums.pairs);
    pdx_free(rt, trades.pairs);
}

pdx_long_waves pdx_new_long_waves(pdx_runtime *rt, const pdx_sparse_iterate *at,
                                  const pdx_sliced_plan *plan) {
    const int32_t m = at->problem->m, patches = (m + PDX_PATCH - 1) / PDX_PATCH;
    if (PDX_MIN(at->problem->n, m) < FEWEST_PATCHES * PDX_PATCH) return (pdx_long_waves){0};
    pdx_long_waves waves = {patches, .ground = PDX_ZEROS(rt, double, 5 * patches), .gain = GAIN,
                            .least_error = INFINITY};
    waves.width = waves.ground + patches, waves.missing = waves.width + patches;
    waves.move = waves.missing + patches, waves.dual = waves.move + patches;
    for (int32_t k = 0; k < m; k++) {
        const pdx_slice *slice = &plan->columns.slices[k / PDX_SLICE];
        const float width = slice->width[k % PDX_SLICE], weight = slice->weight[k % PDX_SLICE];
        waves.width[k / PDX_PATCH] += (double)width / PDX_PATCH;
        waves.ground[k / PDX_PATCH] += GROUND * (double)(weight / width);
    }
    const trade_job job = {at, plan};
    const pdx_pair_source rows = {at->problem->n, 0,   plan->row_start, WORK_PER_PAIR,
                                  write_trades,   &job};
    sum_trades(rt, &waves, pdx_collect_pairs(rt, rows));
    waves.factor =
        pdx_factor_laplacian(rt, patches, PDX_COPY(rt, pdx_edge, waves.edges, waves.edge_count),
                             waves.edge_count, PDX_COPY(rt, double, waves.ground, patches));
    return waves;
}

static void multiply(const void *context, const double *x, double *out) {
    const pdx_long_waves *waves = context;
    for (int32_t k = 0; k < waves->patches; k++) out[k] = waves->ground[k] * x[k];
    for (const pdx_edge *edge = waves->edges; edge < waves->edges + waves->edge_count; edge++) {
        const double flow = edge->weight * (x[edge->from] - x[edge->to]);
        out[edge->from] += flow, out[edge->to] -= flow;
    }
}

static void precondition(const void *context, const double *x, double *out) {
    const pdx_long_waves *waves = context;
    memcpy(out, x, (size_t)waves->patches * sizeof *x);
    pdx_factor_solve(&waves->factor, out);
}

/* Less their total, which no trade could change. Returns their l1 norm. */
static double sum_residuals(const pdx_long_waves *waves, const pdx_slices *columns) {
    double total = 0, ground = 0, error = 0;
    memset(waves->missing, 0, (size_t)waves->patches * sizeof *waves->missing);
    for (int32_t k = 0; k < columns->count; k++)
        waves->missing[k / (PDX_PATCH / PDX_SLICE)] += (double)columns->slices[k].missing;
    for (int32_t k = 0; k < waves->patches; k++)
        total += waves->missing[k], ground += waves->ground[k];
    for (int32_t k = 0; k < waves->patches; k++)
        error += fabs(waves->missing[k] -= total / ground * waves->ground[k]);
    return error;
}

void pdx_step_long_waves(pdx_runtime *rt, pdx_long_waves *waves, const pdx_slices *columns,
                         const pdx_half_step *step) {
    if (!waves->patches) return;
    const double error = sum_residuals(waves, columns);
    /* The Hessian is that of the epoch's start. If it has since stiffened, the steps overshoot. */
    const bool ringing = !(error < RINGING * waves->least_error);
    if (ringing) waves->gain /= 2;
    if (ringing || error < waves->least_error) waves->least_error = error;

    const pdx_linear_system system = {waves->patches, {multiply, waves}, {precondition, waves}, 0};
    pdx_conjugate_gradients(rt, &system, waves->missing, 0, PRODUCTS, waves->move);
    for (int32_t k = 0; k < waves->patches; k++) {
        /* The model holds for a temperature at most. */
        const double wanted = waves->gain * waves->move[k], most = waves->width[k];
        const double move = PDX_MAX(PDX_MIN(wanted, most), -most) / (double)step->alpha;
        waves->dual[k] = (ringing ? 0 : (double)step->keep * waves->dual[k]) + move;
        waves->move[k] = waves->dual[k] + move;
    }
    for (int64_t k = 0; k < columns->count; k++) {
        const float move = (float)waves->move[k / (PDX_PATCH / PDX_SLICE)];
        for (int lane = 0; lane < PDX_SLICE; lane++) columns->change[k * PDX_SLICE + lane] += move;
    }
}
