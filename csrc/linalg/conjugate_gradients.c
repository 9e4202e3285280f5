#include "linalg/conjugate_gradients.h"

#include <math.h>
#include <string.h>

#include "kernels/kernels.h"

static double norm_1(const double *x, int32_t count) {
    double sum = 0;
    for (int32_t k = 0; k < count; k++) sum += fabs(x[k]);
    return sum;
}

int pdx_conjugate_gradients(pdx_runtime *rt, const pdx_linear_system *system, const double *rhs,
                            double enough, int most_products, double *solution) {
    const pdx_array_kernels *array = &rt->kernels->array;
    const int64_t mark = pdx_mark(rt);
    const int32_t size = system->size;
    double *residual = PDX_COPY(rt, double, rhs, size), *direction = PDX_ZEROS(rt, double, size);
    double *image = PDX_NEW(rt, double, size); /* under either map */
    double earlier_energy = 1;
    int products = 0;
    memset(solution, 0, (size_t)size * sizeof *solution);
    while (products < most_products && norm_1(residual, size) > enough) {
        system->preconditioner.apply(system->preconditioner.context, residual, image);
        const double energy = array->dot(residual, image, size), kept = energy / earlier_energy;
        for (int32_t k = 0; k < size; k++) direction[k] = image[k] + kept * direction[k];
        earlier_energy = energy;

        system->matrix.apply(system->matrix.context, direction, image);
        products++;
        const double length = energy / array->dot(direction, image, size);
        if (!(length > 0 && isfinite(length))) break;
        array->axpy(length, direction, size, solution);
        array->axpy(-length, image, size, residual);
        pdx_poll(rt);
        if (system->deadline > 0 && pdx_elapsed(rt) >= system->deadline) break;
    }
    pdx_release(rt, mark);
    return products;
}
