#include "fs_arima.h"

#include <math.h>
#include <stdbool.h>

#include "clamp.h"
#include "least_squares.h"

#define MAX_P 4
#define MAX_D 4
#define MAX_Q 2
#define ADF_LAGS 4
#define LONG_AR_ORDER 10

_Static_assert(FS_ARIMA_WINDOW <= LSQ_MAX_ROWS, "the window must fit a problem");
_Static_assert(LONG_AR_ORDER + 2 <= LSQ_MAX_COLUMNS, "the first stage must fit a problem");

typedef struct {
    int p;
    int q;
    float constant;
    float ar[MAX_P]; /* lag 1 first */
    float ma[MAX_Q];
} arma_model;

static lsq_problem problem;
static float series[FS_ARIMA_WINDOW]; /* the window, differenced d times */
static float changes[FS_ARIMA_WINDOW];
static float shocks[FS_ARIMA_WINDOW]; /* shocks[i] belongs to series[i] */

/* Lags 1 to `lags` of the values that end at `end`. */
static void add_lags(const float *end, int lags)
{
    for (int lag = 1; lag <= lags; lag++) {
        lsq_add(&problem, end - problem.rows - lag);
    }
}

/* The augmented Dickey-Fuller test with a constant, at 5%. It leaves `changes` filled. */
static bool has_unit_root(int count, float ridge)
{
    const int rows = count - 1 - ADF_LAGS;
    for (int i = 0; i + 1 < count; i++) {
        changes[i] = series[i + 1] - series[i];
    }
    lsq_triangle fit;
    lsq_begin(&problem, rows);
    lsq_add_constant(&problem);
    add_lags(&changes[count - 1], ADF_LAGS);
    lsq_add(&problem, &series[ADF_LAGS]);
    lsq_add(&problem, &changes[ADF_LAGS]);
    lsq_factorise(&problem, ridge, &fit);

    /* The level is the last regressor, so its t statistic is a ratio of two entries of R. */
    const int level = fit.width - 2, target = fit.width - 1;
    const float t = fit.r[level][target] / fit.r[target][target] * sqrtf((float)(rows - target));
    /* MacKinnon (2010), "Critical Values for Cointegration Tests". */
    const float x = 1.0f / (float)rows;
    return !(t < -2.86154f + x * (-2.8903f + x * (-4.234f + x * -40.04f)));
}

/* Hannan and Rissanen's first stage. Returns how many of the latest samples have a shock. */
static int estimate_shocks(int count, int constants, float ridge)
{
    const int order = count / 5 < LONG_AR_ORDER ? count / 5 : LONG_AR_ORDER;
    lsq_triangle fit;
    lsq_begin(&problem, count - order);
    if (constants) {
        lsq_add_constant(&problem);
    }
    add_lags(&series[count], order);
    lsq_add(&problem, &series[order]);
    lsq_factorise(&problem, ridge, &fit);
    /* Gram-Schmidt has left the residuals in the target's column. */
    for (int i = order; i < count; i++) {
        shocks[i] = problem.columns[fit.width - 1][i - order];
    }
    return count - order;
}

/* By the Schur-Cohn test: every reflection coefficient lies inside the unit circle. */
static bool is_stable(const arma_model *model)
{
    float a[MAX_P];
    for (int i = 0; i < model->p; i++) {
        a[i] = model->ar[i];
    }
    for (int order = model->p; order > 0; order--) {
        const float k = a[order - 1];
        if (!(fabsf(k) < 1.0f)) {
            return false;
        }
        for (int i = 0, j = order - 2; i <= j; i++, j--) {
            const float front = a[i], back = a[j];
            a[i] = (front + k * back) / (1.0f - k * k);
            a[j] = (back + k * front) / (1.0f - k * k);
        }
    }
    return true;
}

static arma_model solve_model(const lsq_triangle *fit, int constants, int p, int q)
{
    float weights[1 + MAX_Q + MAX_P];
    lsq_solve(fit, constants + q + p, weights);
    arma_model model = {.p = p, .q = q, .constant = constants ? weights[0] : 0.0f};
    for (int i = 0; i < q; i++) {
        model.ma[i] = weights[constants + i];
    }
    for (int i = 0; i < p; i++) {
        model.ar[i] = weights[constants + q + i];
    }
    return model;
}

/* The stable model with the lowest BIC. With p = 0 every model is stable, so there is one. */
static arma_model choose_model(int count, int constants, float ridge)
{
    const int rows = estimate_shocks(count, constants, ridge) - MAX_Q;
    lsq_triangle whole, fit;
    lsq_begin(&problem, rows);
    if (constants) {
        lsq_add_constant(&problem);
    }
    add_lags(&shocks[count], MAX_Q);
    add_lags(&series[count], MAX_P);
    lsq_add(&problem, &series[count - rows]);
    lsq_factorise(&problem, ridge, &whole);

    /* BICs are taken relative to the largest model's, where float32 still resolves a near tie. */
    const float least_squares = lsq_residual_squares(&whole, whole.width - 1);
    const float penalty = logf((float)rows);
    arma_model best = {0};
    float best_bic = INFINITY;
    for (int q = 0; q <= MAX_Q; q++) {
        lsq_without(&whole, constants + q, MAX_Q - q, &problem, &fit);
        for (int p = 0; p <= MAX_P; p++) {
            const float squares = lsq_residual_squares(&fit, constants + q + p);
            const float bic = (float)rows * logf(squares / least_squares) + (float)(p + q) * penalty;
            if (bic < best_bic) {
                const arma_model model = solve_model(&fit, constants, p, q);
                if (is_stable(&model)) {
                    best = model;
                    best_bic = bic;
                }
            }
        }
    }
    return best;
}

static void extrapolate(const arma_model *model, int count, float *path)
{
    for (int ahead = 0; ahead < FS_ARIMA_HORIZON; ahead++) {
        float value = model->constant;
        for (int lag = ahead + 1; lag <= model->q; lag++) {
            value += model->ma[lag - 1] * shocks[count + ahead - lag];
        }
        for (int lag = 1; lag <= model->p; lag++) {
            const float past = lag > ahead ? series[count + ahead - lag] : path[ahead - lag];
            value += model->ar[lag - 1] * past;
        }
        path[ahead] = value;
    }
}

static void forecast_window(const fs_arima_history *history, float ridge, float *path)
{
    int count = history->count, d = 0;
    float latest[MAX_D];
    for (int i = 0; i < count; i++) {
        series[i] = history->samples[i];
    }
    while (d < MAX_D && has_unit_root(count, ridge)) {
        latest[d++] = series[--count];
        for (int i = 0; i < count; i++) {
            series[i] = changes[i];
        }
    }
    const arma_model model = choose_model(count, d == 0, ridge);
    extrapolate(&model, count, path);
    while (d-- > 0) {
        float sum = 0.0f;
        for (int ahead = 0; ahead < FS_ARIMA_HORIZON; ahead++) {
            sum += path[ahead];
            path[ahead] = latest[d] + sum;
        }
    }
}

static void remember(fs_arima_history *history, float sample)
{
    if (history->count == FS_ARIMA_WINDOW) {
        history->count--;
        for (int i = 0; i < history->count; i++) {
            history->samples[i] = history->samples[i + 1];
        }
    }
    history->samples[history->count++] = sample;
}

void fs_arima_step(fs_arima_history *history, const fs_arima_limits *limits, float sample,
                   float forecast[FS_ARIMA_HORIZON])
{
    remember(history, sample);
    float least = sample, most = sample, steepest = 0.0f;
    for (int i = 0; i + 1 < history->count; i++) {
        const float value = history->samples[i], change = fabsf(history->samples[i + 1] - value);
        least = value < least ? value : least;
        most = value > most ? value : most;
        steepest = change > steepest ? change : steepest;
    }
    if (history->count >= FS_ARIMA_WARM_UP && most - least >= limits->resolution) {
        forecast_window(history, limits->resolution, forecast);
    } else {
        for (int ahead = 0; ahead < FS_ARIMA_HORIZON; ahead++) {
            forecast[ahead] = sample;
        }
    }

    const float fall = clamp(steepest, 0.0f, limits->max_fall);
    const float rise = clamp(steepest, 0.0f, limits->max_rise);
    const float high = sample > limits->high ? sample : limits->high;
    float previous = sample;
    for (int ahead = 0; ahead < FS_ARIMA_HORIZON; ahead++) {
        const float reachable = clamp(forecast[ahead], previous - fall, previous + rise);
        previous = forecast[ahead] = clamp(reachable, limits->low, high);
    }
}
