/* The certificate can say no. It is handed a right answer, and then that answer spoilt in each way
 * by a little more than it may overlook. */
#include <string.h>

#include "check.h"
#include "plan/certificate.h"

#define N 3
#define REFUSED PDX_STALLED /* the status that an answer comes with, and keeps if it earns none */
#define SLIGHTLY 1e-9

/* A problem, and what a solver proposes for it. */
typedef struct {
    double cost[N][N], a[N], b[N], mass_doubt;
    pdx_settings settings;

    int64_t count;
    int32_t rows[N * N], columns[N * N];
    double mass[N * N], u[N], v[N];
    bool has_dense, has_product, has_gibbs;
    double dense[N][N], p[N], q[N], zeros[N], s[N], t[N];
    const double *known_u, *known_v; /* a last pass, if set */
    bool known_of_another_cost;

    pdx_result result;
} proposal;

static void certify(pdx_runtime *rt, void *argument) {
    proposal *x = argument;
    const pdx_cost_input input = {PDX_DENSE, N, N, x->cost, PDX_FLOAT64, N, .column_stride = 1};
    const pdx_cost *cost = pdx_open_cost(rt, &input);
    const pdx_instance problem = {cost, N, N, x->a, x->b, .mass_doubt = x->mass_doubt};
    pdx_last_pass last = {.transform = {NULL, x->known_u, x->known_v}};
    if (x->known_u)
        last.transform.cost = x->known_of_another_cost ? pdx_open_cost(rt, &input) : cost;
    pdx_plan plan = {x->count, x->rows, x->columns, x->mass, .p = NULL};
    if (x->has_dense) plan.dense = &x->dense[0][0];
    if (x->has_product) plan.p = x->p, plan.q = x->q;
    if (x->has_gibbs) plan.gibbs = (pdx_gibbs){1, x->zeros, x->zeros, x->s, x->t};
    x->result = (pdx_result){.status = REFUSED, .u = x->u, .v = x->v, .plan = plan};
    pdx_certify(rt, &problem, &x->settings, &last, &x->result);
}

static pdx_status verdict(proposal *x) {
    CHECK(pdx_guarded(pdx_current_kernels(), NULL, NULL, NULL, certify, x) == PDX_OK);
    return x->result.status;
}

static void add(proposal *x, int32_t i, int32_t j, double mass) {
    x->rows[x->count] = i, x->columns[x->count] = j, x->mass[x->count++] = mass;
}

/* The one optimal plan, which costs 1.75, and its potentials. */
static proposal optimum(void) {
    proposal x = {.cost = {{1, 2, 5}, {4, 1, 3}, {6, 4, 2}},
                  .a = {0.5, 0.25, 0.25},
                  .b = {0.25, 0.375, 0.375},
                  .mass_doubt = 1e-12,
                  .v = {1, 2, 4}};
    pdx_default_settings(&x.settings);
    add(&x, 0, 0, 0.25), add(&x, 0, 1, 0.25), add(&x, 1, 1, 0.125), add(&x, 1, 2, 0.125);
    add(&x, 2, 2, 0.25);
    return x;
}

/* That plan with `mass` sent round a cycle, which keeps the marginals and costs 4 a unit. */
static proposal detour(double mass) {
    proposal x = optimum();
    x.mass[0] -= mass, x.mass[1] += mass, x.mass[2] -= mass;
    add(&x, 1, 0, mass);
    return x;
}

static void check_right_answer(void) {
    proposal x = optimum();
    x.u[0] = x.u[1] = x.u[2] = NAN; /* the solver's u is not read */
    CHECK(verdict(&x) == PDX_OPTIMAL);
    CHECK(x.result.value == 1.75 && x.result.lower_bound == 1.75 && x.result.marginal_error == 0);
    CHECK(x.u[0] == 0 && x.u[1] == -1 && x.u[2] == -2);
    x = detour(1e-15);
    CHECK(verdict(&x) == PDX_OPTIMAL);
}

static void check_wrong_plans(void) {
    proposal x = detour(1e-12);
    CHECK(verdict(&x) == REFUSED);
    CHECK_CLOSE(x.result.value - x.result.lower_bound, 4e-12, 1e-15);
    x = detour(-1e-15); /* cheaper than the optimum, by a negative entry */
    CHECK(verdict(&x) == REFUSED);
    x = detour(1e-15), x.cost[1][0] = INFINITY;
    CHECK(verdict(&x) == REFUSED);
    x = optimum(), x.count--;
    CHECK(verdict(&x) == REFUSED && x.result.marginal_error == 0.5);
    for (int k = 0; k < optimum().count; k++) {
        for (int sign = -1; sign <= 1; sign += 2) {
            x = optimum(), x.mass[k] += sign * SLIGHTLY;
            CHECK(verdict(&x) == REFUSED);
            CHECK_CLOSE(x.result.marginal_error, 2 * SLIGHTLY, 1e-15);
        }
        x = optimum(), x.mass[k] -= 1e-12;
        CHECK(verdict(&x) != PDX_OPTIMAL);
        x = optimum(), x.mass[k] = NAN;
        CHECK(verdict(&x) == REFUSED);
    }
    /* Only the columns are wrong, or only the rows. */
    x = optimum(), x.mass[0] += SLIGHTLY, x.mass[1] -= SLIGHTLY, x.settings.eps = 1;
    CHECK(verdict(&x) == REFUSED);
    x = optimum(), x.mass[1] += SLIGHTLY, x.mass[2] -= SLIGHTLY, x.settings.eps = 1;
    CHECK(verdict(&x) == REFUSED);
}

static void check_wrong_potentials(void) {
    for (int j = 0; j < N; j++) {
        const double faults[] = {1e-10, -1e-10, -INFINITY};
        for (int k = 0; k < COUNT_OF(faults); k++) {
            proposal x = optimum();
            x.v[j] += faults[k];
            CHECK(verdict(&x) == REFUSED && x.result.lower_bound < 1.75);
        }
    }
    /* Beside these potentials every cost rounds to nothing, and so would the gap of any plan. */
    proposal x = detour(0.125);
    x.v[0] = x.v[1] = x.v[2] = 1e18;
    CHECK(verdict(&x) == REFUSED);
    x.settings.rtol = 0.01;
    CHECK(verdict(&x) == REFUSED);
    /* A barrier that the plan does not use is no reason for them. */
    x.cost[2][0] = 1e18;
    CHECK(verdict(&x) == REFUSED);
}

static void check_last_pass(void) {
    const double right_v[N] = {1, 2, 4}, other_v[N] = {1, 2, 3}, low[N] = {-1, -1, -2};
    proposal x = optimum();
    x.known_u = low, x.known_v = right_v; /* it is believed... */
    CHECK(verdict(&x) == REFUSED && x.result.lower_bound == 1.25);
    x.known_v = other_v; /* ...but only of these potentials and of this cost */
    CHECK(verdict(&x) == PDX_OPTIMAL);
    x.known_v = right_v, x.known_of_another_cost = true;
    CHECK(verdict(&x) == PDX_OPTIMAL);
    /* Two errors that cancel in the dual objective. */
    const double cancelling[N] = {0, -1 + SLIGHTLY, -2 - SLIGHTLY};
    x = optimum(), x.known_u = cancelling, x.known_v = right_v;
    CHECK(verdict(&x) == REFUSED);
}

static void check_goals(void) {
    for (int enough = 0; enough < 2; enough++) {
        const double gap = 0.04 * (enough ? 1.0001 : 0.9999);
        proposal x = detour(0.01);
        x.settings.eps = gap;
        CHECK(verdict(&x) == (enough ? PDX_CONVERGED : REFUSED));
        x = detour(0.01), x.settings.rtol = gap / 1.79;
        CHECK(verdict(&x) == (enough ? PDX_CONVERGED : REFUSED));
    }
}

static void check_missing_mass(void) {
    /* Rounded weights excuse missing mass only where pairs are forbidden, and only so much. */
    proposal x = optimum();
    x.mass[4] -= 1e-7, x.mass_doubt = 1.1e-7;
    CHECK(verdict(&x) == REFUSED);
    x.cost[2][0] = INFINITY;
    CHECK(verdict(&x) == PDX_CONVERGED);
    CHECK_CLOSE(x.result.marginal_error, 2e-7, 1e-15);
    x.mass_doubt = 0.9e-7;
    CHECK(verdict(&x) == REFUSED);
    x = detour(SLIGHTLY), x.mass[4] -= 1e-7, x.mass_doubt = 1.1e-7, x.cost[2][0] = INFINITY;
    CHECK(verdict(&x) == REFUSED);

    /* A little mass that would have cost much. */
    x = optimum(), x.a[2] = x.b[0] = 1e-11, x.a[0] = 0.25, x.b[2] = 0.125;
    x.cost[2][0] = x.cost[2][1] = x.cost[2][2] = 1e9;
    x.mass[0] = x.mass[4] = 0, x.settings.rtol = 1e-3;
    CHECK(verdict(&x) == REFUSED);
}

/* The plan a b^T, which is 1.25 above the optimum, in each form. */
static void check_other_forms(void) {
    proposal product = optimum(), dense = optimum();
    product.count = dense.count = 0, product.has_product = dense.has_dense = true;
    for (int k = 0; k < N * N; k++) dense.dense[k / N][k % N] = dense.a[k / N] * dense.b[k % N];
    memcpy(product.p, product.a, sizeof product.a), memcpy(product.q, product.b, sizeof product.b);
    for (int form = 0; form < 2; form++) {
        proposal x = form ? dense : product;
        x.settings.eps = 1.249;
        CHECK(verdict(&x) == REFUSED && x.result.value == 3);
        x.settings.eps = 1.251;
        CHECK(verdict(&x) == PDX_CONVERGED);
        x.p[1] += SLIGHTLY, x.dense[1][1] += SLIGHTLY;
        CHECK(verdict(&x) == REFUSED);
    }
    /* A product with a negative factor, whose marginals a listed entry makes up for. */
    proposal x = optimum();
    x.has_product = true, x.p[1] = -SLIGHTLY, x.q[0] = 1, x.settings.eps = 1;
    x.mass[0] += SLIGHTLY, x.mass[1] -= SLIGHTLY, x.mass[2] += SLIGHTLY;
    CHECK(verdict(&x) == REFUSED && x.result.marginal_error < 1e-15);
}

static void check_free_plans(void) {
    proposal x = optimum();
    for (int k = 0; k < x.count; k++) x.cost[x.rows[k]][x.columns[k]] = 0;
    x.v[0] = x.v[1] = x.v[2] = 1; /* optimal, but nothing that the plan pays calls for them */
    CHECK(verdict(&x) == REFUSED);
    x.v[0] = x.v[1] = x.v[2] = 0;
    CHECK(verdict(&x) == PDX_OPTIMAL && x.result.lower_bound == 0);
    x.cost[1][0] = -SLIGHTLY;
    CHECK(verdict(&x) == REFUSED);
}

static void check_entropic(void) {
    proposal right = optimum();
    right.count = 0, right.has_gibbs = true, right.settings.reg = 1, right.settings.tol = 1e-11;
    for (int step = 0; step < 1000 * N; step++) { /* Sinkhorn's iterations, a line at a time */
        const int k = step % N;
        double row = 0, column = 0;
        for (int j = 0; j < N; j++) row += exp(right.t[j] - right.cost[k][j]);
        right.s[k] = log(right.a[k] / row);
        for (int i = 0; i < N; i++) column += exp(right.s[i] - right.cost[i][k]);
        right.t[k] = log(right.b[k] / column);
    }
    proposal x = right;
    CHECK(verdict(&x) == PDX_CONVERGED);
    CHECK_CLOSE(x.result.value, x.result.lower_bound, 1e-12);
    for (int line = 0; line < 2 * N; line++)
        for (int norm = PDX_NORM_1; norm <= PDX_NORM_MAX; norm++) {
            x = right, x.settings.norm = (pdx_norm)norm;
            *(line < N ? &x.s[line] : &x.t[line - N]) += SLIGHTLY;
            CHECK(verdict(&x) == REFUSED && x.result.marginal_error > 0.2 * SLIGHTLY);
            x.settings.tol = 1.1 * SLIGHTLY;
            CHECK(verdict(&x) == PDX_CONVERGED);
        }
}

int main(void) {
    FOR_EACH_ISA {
        check_right_answer();
        check_wrong_plans();
        check_wrong_potentials();
        check_last_pass();
        check_goals();
        check_missing_mass();
        check_other_forms();
        check_free_plans();
        check_entropic();
    }
    return 0;
}
