#include "least_squares.h"

#include <math.h>

void lsq_begin(lsq_problem *problem, int rows)
{
    problem->rows = rows;
    problem->width = 0;
}

void lsq_add(lsq_problem *problem, const float *values)
{
    float *column = problem->columns[problem->width++];
    for (int i = 0; i < problem->rows; i++) {
        column[i] = values[i];
    }
}

void lsq_add_constant(lsq_problem *problem)
{
    float *column = problem->columns[problem->width++];
    for (int i = 0; i < problem->rows; i++) {
        column[i] = 1.0f;
    }
}

/* Four partial sums lose less to rounding than one. */
static float dot(const float *a, const float *b, int count)
{
    float s0 = 0.0f, s1 = 0.0f, s2 = 0.0f, s3 = 0.0f;
    int i = 0;
    for (; i + 4 <= count; i += 4) {
        s0 += a[i] * b[i];
        s1 += a[i + 1] * b[i + 1];
        s2 += a[i + 2] * b[i + 2];
        s3 += a[i + 3] * b[i + 3];
    }
    for (; i < count; i++) {
        s0 += a[i] * b[i];
    }
    return (s0 + s1) + (s2 + s3);
}

void lsq_factorise(lsq_problem *problem, float ridge, lsq_triangle *triangle)
{
    const int width = problem->width;
    triangle->width = width;
    /* The ridge is one more row for each column, in which only that column is not zero. */
    for (int j = 0; j < width; j++) {
        for (int k = 0; k < width; k++) {
            problem->columns[j][problem->rows + k] = j == k ? ridge : 0.0f;
            triangle->r[j][k] = 0.0f;
        }
    }
    for (int j = 0; j < width; j++) {
        const float *pivot = problem->columns[j];
        const int rows = problem->rows + j + 1;
        const float squares = dot(pivot, pivot, rows);
        const float norm = triangle->r[j][j] = sqrtf(squares);
        for (int k = j + 1; k < width; k++) {
            float *column = problem->columns[k];
            const float share = dot(pivot, column, rows) / squares;
            triangle->r[j][k] = share * norm;
            for (int i = 0; i < rows; i++) {
                column[i] -= share * pivot[i];
            }
        }
    }
}

/* R's columns have the same inner products as the problem's, ridge included, in far fewer rows. */
void lsq_without(const lsq_triangle *whole, int first, int count, lsq_problem *scratch,
                 lsq_triangle *part)
{
    lsq_begin(scratch, whole->width);
    for (int k = 0; k < whole->width; k++) {
        if (k < first || k >= first + count) {
            float column[LSQ_MAX_COLUMNS];
            for (int j = 0; j < whole->width; j++) {
                column[j] = whole->r[j][k];
            }
            lsq_add(scratch, column);
        }
    }
    lsq_factorise(scratch, 0.0f, part);
}

float lsq_residual_squares(const lsq_triangle *triangle, int count)
{
    const int target = triangle->width - 1;
    float squares = 0.0f;
    for (int j = target; j >= count; j--) {
        squares += triangle->r[j][target] * triangle->r[j][target];
    }
    return squares;
}

void lsq_solve(const lsq_triangle *triangle, int count, float *weights)
{
    for (int j = count - 1; j >= 0; j--) {
        float rest = triangle->r[j][triangle->width - 1];
        for (int k = j + 1; k < count; k++) {
            rest -= triangle->r[j][k] * weights[k];
        }
        weights[j] = rest / triangle->r[j][j];
    }
}
