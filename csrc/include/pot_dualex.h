/* Optimal transport on the CPU: the whole C interface.
 *
 * Every function may be called from several threads at once, and after fork. No input is written
 * to. Structs only ever grow at their end: start from zero, or from pdx_default_settings. */
#ifndef POT_DUALEX_H
#define POT_DUALEX_H

#include <stdint.h>

#define PDX_MESSAGE_SIZE 256

/* Why a call could not run. */
typedef enum {
    PDX_OK = 0,
    PDX_ERROR_ARGUMENT, /* a bad size, pointer or setting */
    PDX_ERROR_WEIGHTS,  /* a negative or non-finite weight, or no mass at all */
    PDX_ERROR_MASS,     /* the totals of a and b differ */
    PDX_ERROR_COST,     /* NaN or -inf in the cost */
    PDX_ERROR_RANGE,    /* the costs that matter are too near the largest double */
    PDX_ERROR_MEMORY,
    PDX_ERROR_INTERRUPTED, /* a callback asked to stop */
    PDX_ERROR_ISA          /* the instruction set asked for is unknown, or this CPU lacks it */
} pdx_error;

/* How a solve ended. */
typedef enum {
    PDX_OPTIMAL = 0, /* the gap and the marginal error were measured, and are rounding */
    PDX_CONVERGED, /* within eps, rtol or tol; or optimal, but for mass stranded by rounded weights
                    */
    PDX_TIME_LIMIT,
    PDX_PASS_LIMIT,
    PDX_ITERATION_LIMIT,
    PDX_STALLED,   /* the goal is below what float64 can reach on this problem */
    PDX_INFEASIBLE /* the forbidden pairs leave no plan; the result holds none */
} pdx_status;

typedef enum {
    PDX_AUTO = 0,
    PDX_SIMPLEX,
    PDX_DUALEX,
    PDX_DUALEX_THEORY,
    PDX_MIRROR_PROX,
    PDX_SINKHORN,
    PDX_GREENKHORN,
    PDX_APDAGD,
    PDX_APDAMD
} pdx_method;

typedef enum {
    PDX_DENSE = 0,
    PDX_SPARSE,
    PDX_POINTS,
    PDX_GRID
} pdx_cost_kind;

typedef enum {
    PDX_SQEUCLIDEAN = 0,
    PDX_EUCLIDEAN,
    PDX_CITYBLOCK,
    PDX_COSINE
} pdx_metric;

typedef enum {
    PDX_FLOAT64 = 0,
    PDX_FLOAT32
} pdx_dtype;

/* How an entropic solve measures its marginal error. */
typedef enum {
    PDX_NORM_1 = 0,
    PDX_NORM_2,
    PDX_NORM_MAX /* Greenkhorn then also picks its line by this, and not by divergence */
} pdx_norm;

/* What an entropic problem asks of the plan's marginals. */
typedef enum {
    PDX_MATCHED = 0, /* they are a and b */
    PDX_UNBALANCED,  /* each may differ, at its penalty times the KL divergence */
    PDX_PARTIAL      /* they are at most a and b, and total moved_mass */
} pdx_marginal_rule;

/* The measure R in an unbalanced or partial problem's entropy. */
typedef enum {
    PDX_PRODUCT = 0, /* R = a b', and the term is reg sum (P log(P / R) - P + R) */
    PDX_COUNTING     /* R = 1, and the term is reg sum (P log P - P) */
} pdx_reference;

/* An n x m cost. An entry of +inf forbids its pair. */
typedef struct {
    pdx_cost_kind kind;
    int32_t n, m;

    /* Dense: C_ij = values[i row_stride + j column_stride], strides in elements. */
    const void *values;
    pdx_dtype dtype;
    int64_t row_stride, column_stride;

    /* Sparse: compressed rows over float64 `values`, with columns strictly rising in each row.
     * A missing entry forbids its pair. */
    const int64_t *row_start;
    const int32_t *columns;

    /* Points: x is n x dimension and y is m x dimension, both row-major. */
    const double *x, *y;
    int32_t dimension;
    pdx_metric metric;

    /* Grid: `dimension` (1 to 3) axes and a sqeuclidean or cityblock `metric`; cells are numbered
     * row-major, and n = m = their count. */
    int32_t shape[3];
    double spacing[3];
} pdx_cost_input;

typedef struct {
    pdx_cost_input cost;
    const double *a, *b; /* weights of lengths n and m; NULL is uniform with the other's total */
} pdx_problem;

/* A moment of a solve. A figure that is not known at that moment is NaN. */
typedef struct {
    double seconds;
    double passes;
    double iterations;
    double objective;      /* of the iterate: <C, X> + 2 D (l1 marginal error), D the cost range */
    double value;          /* of the best feasible plan so far */
    double lower_bound;    /* the best so far */
    double marginal_error; /* of the iterate, in l1 */
} pdx_report;

/* How a call uses the machine. Callbacks run on the calling thread; nonzero ends the call. */
typedef struct {
    int threads;                    /* 0: pdx_default_threads() */
    int (*interrupted)(void *user); /* asked about every 25 ms; may be NULL */
    int (*progress)(void *user, const pdx_report *report); /* may be NULL */
    void *user;
} pdx_control;

typedef struct {
    pdx_control control;
    pdx_method method;
    double eps, rtol;       /* stop at gap <= max(eps, rtol |value|); both zero is exact */
    double reg;             /* above zero: solve the entropic problem at this weight */
    double tol;             /* entropic: stop at this l1 marginal error, relative to the mass */
    int accelerate;         /* entropic: zero gives the plain iterates */
    double entropy, step;   /* mirror prox and its restarted form; zero picks the default */
    double time_limit;      /* seconds; infinite by default */
    double max_passes;      /* infinite by default */
    int64_t max_iterations; /* pivots, or scaling iterations; negative is no limit */
    double mass_tolerance;  /* how far the totals may differ, relatively; b is rescaled to a's */
    const double *u, *v;    /* potentials to start from, in cost units; both or neither */
    pdx_norm norm;          /* entropic: of tol, and of every marginal error that is reported */
    int check_period;       /* plain iterates: test tol after iteration 1, 1 + this...; 0 is each */
    double weight_precision; /* the relative rounding in a and b, as FLT_EPSILON; 0 for float64 */
    pdx_marginal_rule marginals; /* any but PDX_MATCHED needs reg, and method auto or sinkhorn */
    double penalty_a, penalty_b; /* unbalanced: +inf keeps that marginal fixed */
    double moved_mass;           /* partial */
    pdx_reference reference;
    int lazy; /* never store the distances between points, however dear they are to compute */
} pdx_settings;

/* The matrix exp(((v_j - C_ij) + u_i) alpha + s_i + t_j), evaluated in that order. Potentials u, v
 * in cost units cancel the cost; log scalings s, t keep the digits that this would lose. */
typedef struct {
    double alpha;
    double *u, *v; /* finite */
    double *s, *t; /* finite, or -inf for an empty line */
} pdx_gibbs;

/* A plan: the sum of those parts whose pointers are set. */
typedef struct {
    int64_t count; /* listed entries */
    int32_t *rows, *columns;
    double *mass;
    pdx_gibbs gibbs;
    double *p, *q; /* the outer product p q^T */
    double *dense; /* n x m, row-major */
} pdx_plan;

typedef struct {
    pdx_status status;
    char method[48];       /* the stages that ran, joined by '+' */
    double value;          /* the plan's objective, with the entropy term if reg > 0 */
    double value_linear;   /* <C, plan> */
    double lower_bound;    /* the dual objective of u and v */
    double marginal_error; /* as measured: in l1, or with reg in the settings' norm */
    double *u, *v;         /* reg = 0: u_i + v_j <= C_ij; else plan = a b exp((u + v - C) / reg) */
    pdx_plan plan;
    double passes;
    int64_t iterations;
    pdx_report *history;
    int64_t history_length;
    char message[PDX_MESSAGE_SIZE]; /* the cause, when the call returns an error */
    void *storage;
    pdx_error error;                /* of this problem */
    double *barycenter;             /* from pdx_solve_barycenter alone */
    double *row_sums, *column_sums; /* of an unbalanced or partial plan; else NULL */
} pdx_result;

void pdx_default_settings(pdx_settings *settings);

/* Overwrites *result. Pass it to pdx_free_result afterwards; after an error it owns nothing. */
pdx_error pdx_solve(const pdx_problem *problem, const pdx_settings *settings, pdx_result *result);
void pdx_free_result(pdx_result *result);

/* Memory that one solve leaves for the next, which saves a small solve a good part of its time. It
 * serves one call at a time, and no result depends on it. NULL, which is what pdx_new_workspace
 * returns when out of memory, is no workspace. */
typedef struct pdx_workspace pdx_workspace;
pdx_workspace *pdx_new_workspace(void);
void pdx_free_workspace(pdx_workspace *workspace);
pdx_error pdx_solve_in(pdx_workspace *workspace, const pdx_problem *problem,
                       const pdx_settings *settings, pdx_result *result);

/* Independent problems, of any shapes and kinds. Each array may be NULL, and holds the vectors or
 * the row-major plans of all the problems end to end. An infeasible problem's are zero. */
typedef struct {
    int32_t count;
    const pdx_problem *problems;
    const double *start_u, *start_v; /* in place of the settings' u and v */
    double *u, *v;                   /* written */
    void *plans;                     /* written, as `dtype` */
    pdx_dtype dtype;
    int keep_arrays; /* zero: the results hold figures alone, and need no pdx_free_result */
} pdx_batch;

/* Fills one result for each problem, with the bits that pdx_solve would give, and returns the first
 * of their errors. The threads share out the problems. The time limit is for the whole batch, and
 * progress is not reported. */
pdx_error pdx_solve_batch(const pdx_batch *batch, const pdx_settings *settings,
                          pdx_result *results);

/* With reg > 0, solves for each of the `count` vectors that lie end to end at problem->b, sharing
 * each read of the kernel where it can. results[0] holds the message and owns all the memory. */
pdx_error pdx_solve_many(const pdx_problem *problem, int32_t count, const pdx_settings *settings,
                         pdx_result *results);

/* `count` histograms of length n, end to end, whose totals agree to mass_tolerance. */
typedef struct {
    pdx_cost_input cost;
    int32_t count;
    const double *histograms;
    const double *weights; /* scaled to a sum of 1; NULL is equal weights */
} pdx_barycenter_problem;

/* Finds the q of length m that minimises sum_k w_k (<C, P_k> + reg sum P_k log P_k) over plans P_k
 * from histogram k to q. Its total is the weighted geometric mean of the histograms'. Of the
 * settings it reads reg, tol, the limits, mass_tolerance and control.
 *
 * The result has no plan and no value_linear. Its u and v hold `count` vectors each, with
 * P_k = exp((u_k + v_k - C) / reg); they are -inf for a histogram of weight zero. Its marginal
 * error is sum_k w_k |P_k' 1 - q| in l1. */
pdx_error pdx_solve_barycenter(const pdx_barycenter_problem *problem, const pdx_settings *settings,
                               pdx_result *result);

/* In the calls below `control` may be NULL, and `message` is NULL or PDX_MESSAGE_SIZE bytes. */

/* Writes the cost, or with `gibbs` that matrix, to the row-major n x m array `out`. */
pdx_error pdx_write_matrix(const pdx_cost_input *cost, const pdx_gibbs *gibbs, pdx_dtype dtype,
                           void *out, const pdx_control *control, char *message);

/* Multiplies each of `count` vectors of length m, laid end to end, by the Gibbs matrix. */
pdx_error pdx_apply_gibbs(const pdx_cost_input *cost, const pdx_gibbs *gibbs, int32_t count,
                          const double *vectors, double *products, const pdx_control *control,
                          char *message);

/* The kernels in use: the best that the CPU has, unless POT_DUALEX_ISA or pdx_select_isa names
 * others. NULL if the variable names a set that cannot run here. */
const char *pdx_isa(void);
/* The index-th set that this CPU can run, best first; NULL past the last. */
const char *pdx_available_isa(int index);
/* Applies to the calls that start afterwards. */
pdx_error pdx_select_isa(const char *name);

/* POT_DUALEX_THREADS if set; else the CPUs that this thread may use, at most OMP_NUM_THREADS and
 * the control group's CPU quota, rounded up. The variables and the quota are read once. */
int pdx_default_threads(void);
/* Replaces that default for the whole process; 0 brings it back. */
void pdx_set_default_threads(int threads);
/* Bytes of physical memory, or the control group's limit if that is less. */
double pdx_memory_limit(void);

#endif
