#include "solvers/exact/sparse_sinkhorn.h"

#include "solvers/exact/candidates.h"

#define WINDOW 512      /* lines sorted by length together, so that slices need little padding */
#define SORTED_UP_TO 64 /* longer lines count as equal */
#define FARTHEST 30     /* in temperatures: pairs with more reduced cost are left out */
#define LIGHTEST 1e-22  /* of the mean weight: lighter lines are raised, to stay in range */
#define PADDING_WEIGHT 1e-12f
#define GOAL 0.12 /* for the error, over the root of the number of lines */
#define FIRST_RELAXATION 1.5
#define MOST_RELAXATION 1.95
#define CHECK_EVERY 8
#define WORK_PER_ENTRY 6.0
#define WORK_PER_TWO_TASKS 524288
#define MOST_TASKS 64

/* Potentials are kept as changes from `base`, in units of temperature, and in the slices' order. */
typedef struct {
    int32_t count, slices;
    int32_t *place; /* of each line */
    int64_t *start; /* of each slice's steps */
    pdx_slice_step *steps;
    float *change, *weight, *coldness;
} side;

struct pdx_balancer {
    side sides[2];
    const double *base; /* v at the outset */
    double unit, relaxation;
    double total; /* of the weights as stored */
};

static void lay_out(pdx_runtime *rt, side *s, const int32_t *lengths, const double *weights,
                    double total, const double *width) {
    s->slices = (s->count + PDX_SLICE - 1) / PDX_SLICE;
    const int32_t places = s->slices * PDX_SLICE;
    s->place = PDX_NEW(rt, int32_t, s->count);
    s->start = PDX_ZEROS(rt, int64_t, s->slices + 1);
    for (int32_t first = 0; first < s->count; first += WINDOW) {
        const int32_t end = PDX_MIN(first + WINDOW, s->count);
        int32_t next[SORTED_UP_TO + 2] = {first};
        for (int32_t k = first; k < end; k++) next[PDX_MIN(lengths[k], SORTED_UP_TO) + 1]++;
        for (int length = 0; length <= SORTED_UP_TO; length++) next[length + 1] += next[length];
        for (int32_t k = first; k < end; k++)
            s->place[k] = next[PDX_MIN(lengths[k], SORTED_UP_TO)]++;
    }
    s->change = PDX_ZEROS(rt, float, 3 * (int64_t)places);
    s->weight = s->change + places;
    s->coldness = s->weight + places;
    for (int32_t k = s->count; k < places; k++) s->weight[k] = PADDING_WEIGHT, s->coldness[k] = 1;
    for (int32_t k = 0; k < s->count; k++) {
        int64_t *longest = &s->start[s->place[k] / PDX_SLICE + 1];
        *longest = PDX_MAX(*longest, lengths[k]);
        s->weight[s->place[k]] = (float)(total * PDX_MAX(weights[k], LIGHTEST / s->count));
        s->coldness[s->place[k]] = (float)(1 / width[k]);
    }
    for (int32_t slice = 0; slice < s->slices; slice++) s->start[slice + 1] += s->start[slice];
    s->steps = PDX_NEW(rt, pdx_slice_step, s->start[s->slices]);
    pdx_slice_step empty;
    for (int lane = 0; lane < PDX_SLICE; lane++)
        empty.other[lane] = 0, empty.slack[lane] = 1e30f, empty.coldness[lane] = 1,
        empty.size[lane] = 0;
    for (int64_t k = 0; k < s->start[s->slices]; k++) s->steps[k] = empty;
    pdx_poll(rt);
}

static void store_entry(const side *s, int32_t line, int32_t *length, int32_t other, float slack,
                        float coldness, float size) {
    const int32_t place = s->place[line], lane = place % PDX_SLICE;
    pdx_slice_step *step = &s->steps[s->start[place / PDX_SLICE] + --*length];
    step->other[lane] = other;
    step->slack[lane] = slack;
    step->coldness[lane] = coldness;
    step->size[lane] = size;
}

pdx_balancer *pdx_new_balancer(const pdx_run *run, const pdx_start *start, double unit) {
    pdx_runtime *rt = run->rt;
    const int32_t n = run->problem.n, m = run->problem.m;
    pdx_balancer *balancer = PDX_NEW(rt, pdx_balancer, 1);
    *balancer = (pdx_balancer){{{.count = n}, {.count = m}},
                               PDX_COPY(rt, double, start->v, m),
                               unit,
                               FIRST_RELAXATION,
                               n + m};
    side *rows = &balancer->sides[0], *columns = &balancer->sides[1];
    int32_t *lengths = PDX_ZEROS(rt, int32_t, n + m);
    float *slacks = PDX_NEW(rt, float, 2 * start->pairs.count),
          *coldness = slacks + start->pairs.count;
    for (int64_t k = 0; k < start->pairs.count; k++) {
        const pdx_pair pair = start->pairs.pairs[k];
        const double slack = (pair.cost - start->v[pair.column] - start->u[pair.row]) / unit;
        slacks[k] = (float)PDX_MIN(slack, 1e30);
        coldness[k] = 1 / sqrtf((float)(start->width[pair.row] * start->width[n + pair.column]));
        const bool kept = slacks[k] * coldness[k] < (float)FARTHEST;
        lengths[pair.row] += kept;
        lengths[n + pair.column] += kept;
    }
    lay_out(rt, rows, lengths, run->problem.a, balancer->total, start->width);
    lay_out(rt, columns, lengths + n, run->problem.b, balancer->total, start->width + n);
    for (int64_t k = 0; k < start->pairs.count; k++) {
        if (k % (1 << 18) == 0) pdx_poll(rt);
        if (!(slacks[k] * coldness[k] < (float)FARTHEST)) continue;
        const int32_t i = start->pairs.pairs[k].row, j = start->pairs.pairs[k].column;
        /* Against the most that the pair could carry, light lines are as warm as heavy ones. */
        const float size =
            PDX_MIN(rows->weight[rows->place[i]], columns->weight[columns->place[j]]);
        store_entry(rows, i, &lengths[i], columns->place[j], slacks[k], coldness[k], size);
        store_entry(columns, j, &lengths[n + j], rows->place[i], slacks[k], coldness[k], size);
    }
    pdx_free(rt, lengths);
    pdx_free(rt, slacks);
    return balancer;
}

typedef struct {
    const pdx_kernels *kernels;
    const side *own;
    pdx_slice shared;
    int tasks;
    double errors[MOST_TASKS];
} half_sweep;

static void relax_slices(void *context, int task, int worker) {
    half_sweep *job = context;
    const side *s = job->own;
    const int64_t end = pdx_part_start(s->slices, job->tasks, task + 1);
    const uint64_t mode = pdx_flush_denormals();
    pdx_slice slice = job->shared;
    double error = 0;
    (void)worker;
    for (int64_t k = pdx_part_start(s->slices, job->tasks, task); k < end; k++) {
        slice.steps = s->steps + s->start[k];
        slice.length = s->start[k + 1] - s->start[k];
        slice.own = s->change + k * PDX_SLICE;
        slice.weight = s->weight + k * PDX_SLICE;
        slice.coldness = s->coldness + k * PDX_SLICE;
        error += (double)job->kernels->relax(&slice);
    }
    pdx_restore_denormals(mode);
    job->errors[task] = error;
}

static double relax_side(pdx_runtime *rt, const pdx_balancer *balancer, int which, double cooling,
                         double relaxation) {
    const side *own = &balancer->sides[which];
    const double work = WORK_PER_ENTRY * PDX_SLICE * (double)own->start[own->slices];
    half_sweep job = {rt->kernels,
                      own,
                      {.others = balancer->sides[!which].change, (float)cooling, (float)relaxation},
                      (int)PDX_MIN(2 * (int64_t)(work / WORK_PER_TWO_TASKS) + 2, MOST_TASKS),
                      {0}};
    pdx_parallel(rt, pdx_workers(rt, job.tasks, work), job.tasks, relax_slices, &job);
    double error = 0;
    for (int task = 0; task < job.tasks; task++) error += job.errors[task];
    return error / balancer->total;
}

/* Young's rule: from the rate seen at one relaxation, the relaxation with the best rate. */
static double better_relaxation(double relaxation, double rate) {
    if (!(rate < 1 && rate > relaxation - 1)) return relaxation;
    const double plain = pow((rate + relaxation - 1) / relaxation, 2) / rate;
    return fmin(2 / (1 + sqrt(fmax(1 - plain, 0))), MOST_RELAXATION);
}

int pdx_balance(pdx_balancer *balancer, pdx_run *run, double cooling, int sweeps,
                pdx_start *start) {
    const double goal = GOAL / sqrt(run->problem.n + run->problem.m);
    double before = 0;
    int sweep = 0;
    for (; sweep < sweeps && !pdx_limit_reached(run); sweep++) {
        const double relaxation = sweep < 2 ? 1 : balancer->relaxation;
        relax_side(run->rt, balancer, 0, cooling, relaxation);
        const double error = relax_side(run->rt, balancer, 1, cooling, relaxation);
        if (error < goal) break;
        if (sweep % CHECK_EVERY != 3) continue;
        if (before > 0)
            balancer->relaxation =
                better_relaxation(relaxation, pow(error / before, 1.0 / CHECK_EVERY));
        before = error;
    }
    const side *columns = &balancer->sides[1];
    for (int32_t j = 0; j < run->problem.m; j++)
        start->v[j] =
            balancer->base[j] + balancer->unit * (double)columns->change[columns->place[j]];
    pdx_tighten(run->rt, run->problem.cost, start->pairs, start->u, start->v);
    return sweep;
}
