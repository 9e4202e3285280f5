/* A cost, whatever its kind. A kind knows how to walk its rows; passes.h builds on that walk. */
#ifndef PDX_COST_H
#define PDX_COST_H

#include "kernels/kernels.h"
#include "runtime/runtime.h"

typedef struct pdx_cost pdx_cost;
typedef struct pdx_walker pdx_walker;

/* A sweep needs only the pairs with C_ij - u_i - v_j <= slack; it may be shown more. Without u,
 * u_i is the row's own least C_ij - v_j. A v_j or u_i of -inf rules its line out. */
typedef struct {
    const double *u, *v;
    double slack;
} pdx_window;

/* Part or all of a row. A sweep sees each row once; it may be empty. */
typedef struct {
    int32_t index, count;
    const int32_t *columns; /* NULL when the row is whole */
    const double *cost;
    const double *by_column[2]; /* the sweep's vectors, lined up with `cost` */
    bool first, last;           /* in a run of rows that share their columns */
    int chunk, worker;
} pdx_row;

/* The rows are dealt into chunks by the problem alone, and one worker walks a chunk in a fixed
 * order. Sums kept per chunk and added in order have the same bits for any number of threads. */
typedef struct {
    int chunks, workers;
    const pdx_window *window;   /* NULL for all pairs */
    const double *by_column[2]; /* vectors of length m, or NULL */
    void (*visit)(void *context, const pdx_row *row);
    void *context;
} pdx_sweep;

typedef struct {
    double least, most; /* over the finite entries; +inf and -inf if there is none */
    bool forbidden;     /* some pair is */
} pdx_range;

/* Rows and columns merged into groups of similar ones, and the cost between the groups. */
typedef struct {
    const pdx_cost *cost;
    const pdx_cost *bridge; /* from the groups of rows to the original columns */
    int32_t *row_group, *column_group;
    bool monge; /* C_ij + C_kl <= C_il + C_kj for all i < k and j < l, as for points on a line */
} pdx_coarsening;

#define PDX_AXES 3

/* A box of cells, numbered row-major, with an edge between neighbours along each axis. */
typedef struct {
    int32_t length[PDX_AXES];
    double step[PDX_AXES];       /* the length of an edge */
    const int32_t *row, *column; /* in each cell, or -1 */
} pdx_mesh;

typedef struct {
    double (*entry)(const pdx_cost *cost, int32_t i, int32_t j);
    /* Passes each row of the walker's chunk to pdx_emit, until that returns false. */
    void (*walk)(const pdx_cost *cost, pdx_walker *walker);
    /* Views, which may share the original's memory. Index lists rise strictly; one that has every
     * line is not read, and may be NULL. */
    const pdx_cost *(*transposed)(pdx_runtime *rt, const pdx_cost *cost);
    const pdx_cost *(*subset)(pdx_runtime *rt, const pdx_cost *cost, const int32_t *rows, int32_t n,
                              const int32_t *columns, int32_t m);

    /* The rest may be NULL. */
    /* A whole row of float64 that already lies in memory; NULL for every row, or for none. */
    const double *(*row_in_memory)(const pdx_cost *cost, int32_t i);
    /* Working memory for one worker's walks. */
    void *(*new_scratch)(pdx_runtime *rt, const pdx_cost *cost);
    /* What the walks need in order to skip pairs outside a window. */
    const void *(*prepare)(pdx_runtime *rt, const pdx_cost *cost, const pdx_window *window);
    /* A range that holds every entry, for costs too large to survey. */
    pdx_range (*bounds)(const pdx_cost *cost);
    pdx_coarsening (*coarsen)(pdx_runtime *rt, const pdx_cost *cost, const double *a,
                              const double *b);
    /* The same cost with equal lines merged, and similar ones next to each other. No bridge. */
    pdx_coarsening (*distinct)(pdx_runtime *rt, const pdx_cost *cost);
    /* Whether the entries are the lengths of shortest paths along a mesh, which it then writes. */
    bool (*mesh)(const pdx_cost *cost, pdx_mesh *mesh);
    /* Separable costs reduce a row without walking it. `least` gives min_j C_ij - v_j and, if
     * asked, the j (-1 for none); `log_sum` gives log sum_j exp(w_j - alpha C_ij), each term
     * times C_ij if `weighted`; `near` lists at most `limit` columns around j, j first, with their
     * costs in row i. */
    void (*least)(pdx_runtime *rt, const pdx_cost *cost, const double *v, double *least,
                  int32_t *where);
    void (*log_sum)(pdx_runtime *rt, const pdx_cost *cost, double alpha, const double *w,
                    bool weighted, double *out);
    int (*near)(const pdx_cost *cost, int32_t i, int32_t j, int limit, int32_t *columns,
                double *costs);
} pdx_cost_ops;

/* Each kind's struct starts with this. */
struct pdx_cost {
    const pdx_cost_ops *ops;
    int32_t n, m;
    int32_t widest;     /* the most entries in a row */
    double entries;     /* pairs that a full sweep shows */
    double work;        /* the time of a full sweep, counted in entries read from memory */
    bool in_memory;     /* the caller already holds all those entries: a copy is affordable */
    bool column_major;  /* the transposed view sweeps faster */
    bool cheap_windows; /* a narrow window costs far less than n m, in this and the transpose */
};

struct pdx_walker {
    pdx_runtime *rt;
    const pdx_sweep *sweep;
    const void *prepared; /* NULL without a window */
    void *scratch;
    double *gathered[2];
    double unpolled;
    double work_per_entry;
    int chunk, worker;
};

/* Checks the input's structure and wraps it. Entries are checked by the passes that read them. */
const pdx_cost *pdx_open_cost(pdx_runtime *rt, const pdx_cost_input *input);

static inline double pdx_entry(const pdx_cost *cost, int32_t i, int32_t j) {
    return cost->ops->entry(cost, i, j);
}

static inline int32_t pdx_row_column(const pdx_row *row, int32_t k) {
    return row->columns ? row->columns[k] : k;
}

/* A sweep with its chunks and workers chosen, and the rest empty. */
pdx_sweep pdx_new_sweep(pdx_runtime *rt, const pdx_cost *cost);
void pdx_run_sweep(pdx_runtime *rt, const pdx_cost *cost, const pdx_sweep *sweep);
/* Completes a row whose index, count, columns, cost, first and last are set, and shows it. */
bool pdx_emit(pdx_walker *walker, pdx_row *row);

/* Elements from one worker's or chunk's row of scratch to the next: whole cache lines. */
static inline int64_t pdx_padded(int64_t count) { return (count + 15) / 16 * 16; }

#endif
