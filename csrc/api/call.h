/* The parts of a public solve: into the solver's terms, through a solver, and back. */
#ifndef PDX_CALL_H
#define PDX_CALL_H

#include "api/marginals.h"
#include "solvers/run.h"

/* How a run stands to the caller's problem. */
typedef struct {
    pdx_instance whole; /* the caller's lines and mass, with b rescaled to the total of a */
    const pdx_settings *settings;
    const int32_t *rows, *columns; /* the caller's index of each of the run's; NULL if the same */
    double mass;
    bool transposed; /* the rows, of `whole` and of the run, are the caller's columns */
} pdx_translation;

void pdx_check_settings(pdx_runtime *rt, const pdx_settings *settings);

/* Checks the settings and the weights, and sets up a run without the lines of zero weight. With
 * `may_transpose` it picks the orientation in which the cost is read faster. */
pdx_run pdx_import(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                   bool may_transpose, pdx_translation *translation);
/* Leaves the lines of zero weight out of the caller's problem too. Its figures stay the same, and
 * take no passes over those lines; its arrays lose their meaning. */
void pdx_forget_empty_lines(const pdx_run *run, pdx_translation *translation);
/* Puts the run's answer into the caller's terms, and has it certified there. Fills a zeroed result,
 * whose arrays become kept blocks of the runtime. */
void pdx_export(pdx_run *run, const pdx_translation *translation, pdx_result *result);
/* The part of that which copies the log, and takes its history. */
void pdx_export_log(const pdx_run *run, pdx_result *result);
/* Import and export, with the solver that the settings ask for in between. */
void pdx_solve_one(pdx_runtime *rt, const pdx_problem *problem, const pdx_settings *settings,
                   bool figures_only, pdx_result *result);

/* Runs a body that fills `count` results, of which the first owns the memory or the message. */
pdx_error pdx_guard_results(pdx_frame frame, pdx_result *results, int32_t count,
                            void (*body)(pdx_runtime *, void *), void *argument);

/* Writes a plan to the row-major n x m array `out`. */
void pdx_write_plan(pdx_runtime *rt, const pdx_cost_input *cost, const pdx_plan *plan,
                    pdx_dtype dtype, void *out);

#endif
