#include "solvers/dualex/slices.h"

#define SORTED_UP_TO 64 /* pairs: longer lines count as equal */
#define LIGHTEST 1e-22  /* of the mean weight: lighter lines are raised, to stay in range */
#define PADDING_WEIGHT 1e-12f
#define EMPTY 1e30f /* a slack that no potential makes up for */
#define WORK_PER_LINE 8.0
#define WORK_PER_PAIR 24.0

/* What a pair needs to know of each of its ends. */
typedef struct {
    double potential;
    float weight, root_coldness;
} line_terms;

/* The making of one side. */
typedef struct {
    pdx_slices *side;
    const pdx_slices *opposite;
    bool by_column;
    int32_t count;
    const double *potential, *weight, *width; /* of its lines */
    const int32_t *order;
    line_terms *own;
    const line_terms *others;
    const pdx_sparse_iterate *at;
    double mass;
    pdx_grouping pairs_of;
    int32_t *line_at; /* by place */
} layout;

static int32_t length_class(const layout *job, int32_t line) {
    return PDX_MIN(pdx_members(job->pairs_of, line), SORTED_UP_TO);
}

/* Within a patch the lines are sorted by length, so that a slice needs little padding. Each slice's
 * `end` gets its length. */
static void place_patches(void *context, int64_t first_patch, int64_t end_patch) {
    const layout job = *(layout *)context;
    for (int32_t patch = (int32_t)first_patch; patch < end_patch; patch++) {
        const int32_t first = patch * PDX_PATCH, end = PDX_MIN(first + PDX_PATCH, job.count);
        int32_t next[SORTED_UP_TO + 2] = {first};
        for (int32_t k = first; k < end; k++)
            next[length_class(&job, job.order ? job.order[k] : k) + 1]++;
        for (int length = 0; length <= SORTED_UP_TO; length++) next[length + 1] += next[length];
        for (int32_t k = first; k < end; k++) {
            const int32_t line = job.order ? job.order[k] : k;
            const int32_t place = job.side->place[line] = next[length_class(&job, line)]++;
            job.line_at[place] = line;
            job.own[line] = (line_terms){job.potential[line],
                                         (float)PDX_MAX(job.mass * job.weight[line], LIGHTEST),
                                         1 / sqrtf((float)job.width[line])};
        }
        for (int32_t k = first; k < end; k++) {
            int64_t *length = &job.side->slices[k / PDX_SLICE].end;
            *length =
                PDX_MAX(k % PDX_SLICE ? *length : 0, pdx_members(job.pairs_of, job.line_at[k]));
        }
    }
}

static void place_lines(pdx_runtime *rt, layout *job) {
    pdx_slices *side = job->side;
    side->count = (job->count + PDX_SLICE - 1) / PDX_SLICE;
    side->place = PDX_NEW(rt, int32_t, job->count);
    side->slices = PDX_NEW(rt, pdx_slice, side->count);
    side->change = PDX_ZEROS(rt, float, (int64_t)side->count *PDX_SLICE);
    job->line_at = PDX_NEW(rt, int32_t, job->count);
    job->pairs_of = pdx_group_pairs(rt, job->at->pairs, job->by_column, job->count);
    pdx_parallel_ranges(rt, (job->count + PDX_PATCH - 1) / PDX_PATCH, WORK_PER_LINE * PDX_PATCH,
                        place_patches, job);
    int64_t layers = 0;
    for (pdx_slice *slice = side->slices; slice < side->slices + side->count; slice++) {
        slice->first = layers;
        slice->end = layers += slice->end;
    }
    side->layers = PDX_NEW(rt, pdx_layer, layers);
}

/* Returns the layer after the line's last. */
static pdx_layer *store_line(const layout *job, int32_t line, pdx_layer *layer, int lane) {
    const line_terms own = job->own[line];
    const pdx_pair *pairs = job->at->pairs.pairs;
    const double per_temperature = 1 / job->at->temperature;
    const int32_t *items = job->pairs_of.items, *end = items + job->pairs_of.start[line + 1];
    for (const int32_t *k = items + job->pairs_of.start[line]; k < end; k++, layer++) {
        const int32_t opposite = job->by_column ? pairs[*k].row : pairs[*k].column;
        const line_terms other = job->others[opposite];
        const double slack = (pairs[*k].cost - (own.potential + other.potential)) * per_temperature;
        layer->other[lane] = job->opposite->place[opposite];
        layer->slack[lane] = (float)PDX_MAX(PDX_MIN(slack, (double)EMPTY), -(double)EMPTY);
        layer->coldness[lane] = own.root_coldness * other.root_coldness;
        layer->size[lane] = PDX_MIN(own.weight, other.weight);
    }
    return layer;
}

static void fill_slices(void *context, int64_t first, int64_t end) {
    const layout job = *(layout *)context;
    for (int64_t k = first; k < end; k++) {
        pdx_slice *slice = &job.side->slices[k];
        slice->error = 0;
        for (int lane = 0; lane < PDX_SLICE; lane++) {
            const int64_t place = k * PDX_SLICE + lane;
            const int32_t line = place < job.count ? job.line_at[place] : -1;
            pdx_layer *layer = job.side->layers + slice->first;
            slice->weight[lane] = line < 0 ? PADDING_WEIGHT : job.own[line].weight;
            slice->width[lane] = line < 0 ? 1 : (float)job.width[line];
            slice->dual[lane] = 0;
            if (line >= 0) layer = store_line(&job, line, layer, lane);
            for (; layer < job.side->layers + slice->end; layer++) {
                layer->other[lane] = 0, layer->slack[lane] = EMPTY;
                layer->coldness[lane] = 1, layer->size[lane] = 0;
            }
        }
    }
}

pdx_sliced_plan pdx_slice_plan(pdx_runtime *rt, const pdx_sparse_iterate *at) {
    const int32_t n = at->problem->n, m = at->problem->m;
    pdx_sliced_plan plan = {.mass = n + m};
    line_terms *terms = PDX_NEW(rt, line_terms, n + m);
    layout sides[] = {{&plan.rows, &plan.columns, false, n, at->u, at->problem->a, at->width, NULL,
                       terms, terms + n, at, .mass = plan.mass},
                      {&plan.columns, &plan.rows, true, m, at->v, at->problem->b, at->width + n,
                       at->order, terms + n, terms, at, .mass = plan.mass}};
    for (layout *job = sides; job < sides + 2; job++) place_lines(rt, job);
    for (layout *job = sides; job < sides + 2; job++) {
        const double work = WORK_PER_PAIR * (double)at->pairs.count / job->side->count;
        pdx_parallel_ranges(rt, job->side->count, work, fill_slices, job);
        pdx_free(rt, job->pairs_of.items);
        pdx_free(rt, job->line_at);
    }
    pdx_free(rt, terms);
    plan.row_start = sides[0].pairs_of.start;
    return plan;
}

static void apply_side(const pdx_slices *side, int32_t count, double temperature,
                       double *potential) {
    for (int32_t k = 0; k < count; k++) {
        const double moved = potential[k] + temperature * (double)side->change[side->place[k]];
        if (isfinite(moved)) potential[k] = moved;
    }
}

void pdx_apply_changes(const pdx_sliced_plan *plan, pdx_sparse_iterate *at) {
    apply_side(&plan->rows, at->problem->n, at->temperature, at->u);
    apply_side(&plan->columns, at->problem->m, at->temperature, at->v);
}
