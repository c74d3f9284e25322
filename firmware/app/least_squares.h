/* Small least-squares problems in float32, by modified Gram-Schmidt.
 *
 * Normal equations would square the condition number, which lags of a smooth signal cannot afford
 * in float32.
 */
#ifndef LEAST_SQUARES_H
#define LEAST_SQUARES_H

#define LSQ_MAX_ROWS 500
#define LSQ_MAX_COLUMNS 12

/* Regressors, and last their target. */
typedef struct {
    int rows;
    int width;
    float columns[LSQ_MAX_COLUMNS][LSQ_MAX_ROWS + LSQ_MAX_COLUMNS];
} lsq_problem;

/* R of the problem's QR factorisation, with a positive diagonal. It holds the fit to the first k
 * regressors for every k. */
typedef struct {
    int width;
    float r[LSQ_MAX_COLUMNS][LSQ_MAX_COLUMNS];
} lsq_triangle;

void lsq_begin(lsq_problem *problem, int rows);
void lsq_add(lsq_problem *problem, const float *values);
void lsq_add_constant(lsq_problem *problem);

/* Uses the problem up. A `ridge` above 0 keeps it solvable where columns are flat or repeat. */
void lsq_factorise(lsq_problem *problem, float ridge, lsq_triangle *triangle);

/* The triangle that the problem would have had without `count` columns from `first` on. */
void lsq_without(const lsq_triangle *whole, int first, int count, lsq_problem *scratch,
                 lsq_triangle *part);

/* Of the fit to the first `count` regressors. */
float lsq_residual_squares(const lsq_triangle *triangle, int count);
void lsq_solve(const lsq_triangle *triangle, int count, float *weights);

#endif
