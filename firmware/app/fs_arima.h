/* Flexible-structure ARIMA (Ma et al., 2023), as hilrig's docs/predictors.md specifies it. */
#ifndef FS_ARIMA_H
#define FS_ARIMA_H

#define FS_ARIMA_WINDOW 500
#define FS_ARIMA_WARM_UP 30
#define FS_ARIMA_HORIZON 10

/* What a road vehicle can do with a quantity. Rates are per sample. */
typedef struct {
    float low;
    float high;
    float max_fall;
    float max_rise;
    float resolution; /* differences below this are noise */
} fs_arima_limits;

typedef struct {
    int count;
    float samples[FS_ARIMA_WINDOW]; /* the oldest first */
} fs_arima_history;

/* Adds a sample and forecasts the next ten. Not reentrant: all series share one workspace. */
void fs_arima_step(fs_arima_history *history, const fs_arima_limits *limits, float sample,
                   float forecast[FS_ARIMA_HORIZON]);

#endif
