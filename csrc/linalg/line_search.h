/* A backtracking search for a rise of a concave function of logarithms, such as an entropic dual.
 * The caller evaluates each trial, so that several searches can share that work. */
#ifndef PDX_LINE_SEARCH_H
#define PDX_LINE_SEARCH_H

#include <stdbool.h>

typedef struct {
    double slope;   /* along the direction, at its start */
    double longest; /* the direction's largest entry, in size */
    double length;  /* of the trial step */
    int attempts;
} pdx_line_search;

static inline pdx_line_search pdx_start_line_search(double slope, double longest) {
    return (pdx_line_search){slope, longest, 1, 0};
}

/* Whether the trial, where the slope is `end_slope`, is to be taken. `gain` computes how far the
 * function rose; it is called only where the slopes do not tell. */
bool pdx_trial_rises(const pdx_line_search *search, double end_slope,
                     double (*gain)(const void *context), const void *context);

/* Shortens a refused trial. False if the search has failed. */
bool pdx_backtrack(pdx_line_search *search, double end_slope);

#endif
